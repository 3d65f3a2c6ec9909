/** The outcome of one `lzma_code` call. */
export interface Progress {
  status: number
  read: number
  written: number
}

/** One `lzma_stream`. Empty input is the order to finish. */
export interface Coder {
  code(input: Buffer, output: Buffer): Progress
  /** The same, but the event loop gets a turn. The coder must not be closed until this settles. */
  codeAsync(input: Buffer, output: Buffer): Promise<Progress>
  close(): void
}

/** One build of liblzma. All builds write the same bytes. */
export interface Liblzma {
  decoder(): Coder
  encoder(preset: number): Coder
}

export const OK = 0
export const STREAM_END = 1
export const MEMORY_ERROR = 5
export const OPTIONS_ERROR = 8

export const CHECK_NONE = 0
export const FILTER_LZMA2 = 0x21

const RUN = 0
const FINISH = 3

export const actionFor = (input: Buffer): number => (input.length > 0 ? RUN : FINISH)
