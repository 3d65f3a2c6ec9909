// Rewrites the option names in the library's messages as flags, and drops advice about flags that the verb lacks.
import type { Command } from 'commander'
import { escaped } from './printing.js'

const spellings: [RegExp, string][] = [
  [/\bset allowTrailingBytes\b/, 'give -allow-trailing-bytes'],
  [/\braise limits\.(\w+)/, 'raise it with -limit $1=SIZE'],
  [/\bname the algorithm$/, 'name the algorithm with -a'],
  [/\bset allowExternalLinks\b/, 'leave out -no-external-links'],
  [/\bgive its directory, and its name as path$/, 'name one entry with -i'],
  [/\bset expand to false\b/, 'give -no-expand'],
  [/\buse createArchive$/, 'use aar archive'],
  [/\bfetch it, and pass the Response$/, 'download it, or pipe it in'],
  [/\bwith createDmgStream$/, 'with aar dmg'],
  [/\buse unwrapFirmwareKey$/, 'give -fcs-key with the PEM file whose address aar info prints'],
  [/\bset (?=signerPublicKey$|recipientPrivateKey$)/, 'give '],
  [/\bsignerPublicKey\b/g, '-sign-pub'],
  [/\bsigningKey\b/g, '-sign-priv'],
  [/\b(onS|s)ignatureKey\b/g, '-signature-key'],
  [/\brecipientPublicKey\b/g, '-recipient-pub'],
  [/\brecipientPrivateKey\b/g, '-recipient-priv'],
  [/\bset (key|password)\b(?=\)?$)/, 'give -$1'],
  [/\bone of key, password and\b/, 'one of -key, -password and'],
  [/\bwith createPrivateKey or openssl\b/, 'with openssl'],
  [/^(blockSize|segmentSize) must/, '-b must'],
  [/^algorithm must/, '-a must'],
  [/^(profile|padding|checksum)(?= must| is for)/, '-$1'],
  [/^scryptStrength(?= must| is for)/, '-scrypt-strength'],
  [/^authData(?= is for)/, '-auth-data'],
  [/^(fields|insertFields)(?= holds)/, '-include-field'],
]

export const optionOf = (command: Command, flag: string) =>
  command.options.find(({ short, long }) => short === flag || long === flag.replace(/^--?/, '--'))

/** The message of an error, escaped. Advice follows a colon, and is left out if `command` lacks its flag. */
export function messageOf(error: unknown, command?: Command): string {
  let message = error instanceof Error ? error.message : String(error)
  for (const [pattern, spelling] of spellings) {
    const index = message.search(pattern)
    if (index < 0) continue
    const [flag] = /(?<=^| )-[a-z-]+/.exec(spelling) ?? []
    const colon = message.lastIndexOf(': ', index)
    const isMissing = command && flag && !optionOf(command, flag)
    message = isMissing && colon > 0 ? message.slice(0, colon) : message.replace(pattern, spelling)
  }
  return escaped(message)
}
