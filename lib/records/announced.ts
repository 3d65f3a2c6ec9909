import { isDamage } from '../errors.js'
import type { StageContext } from '../streams/context.js'
import { Messenger, type Filter } from './filter.js'
import { RecordReader, type Records } from './records.js'

function* withMessages(reader: RecordReader, messenger: Messenger, context: StageContext): Records {
  try {
    for (let header; (header = yield* reader.nextHeader());) {
      yield* context.pause()
      if (yield* messenger.send('extractBegin', header)) continue
      yield { kind: 'header', header }
      for (let key, completed = 0; (key = reader.nextKey) !== undefined;) {
        let bytes
        try {
          bytes = yield* reader.nextPiece()
        } catch (error) {
          if (isDamage(error)) yield* messenger.send('extractFail', header, error)
          throw error
        }
        if (key === 'DAT') completed += bytes.length
        yield { kind: 'data', header, key, bytes }
        if (key === 'DAT') yield* messenger.send('decodeReading', header, { completed, total: header.size })
      }
      yield* messenger.send('extractEnd', header)
    }
  } finally {
    yield* reader.close()
  }
}

/** Passes records through, and calls the filter's decoder callbacks for each entry. */
export function announced(records: Records, context: StageContext, filter: Filter): Records {
  const messenger = new Messenger(filter, context)
  const isWanted = (['extractBegin', 'decodeReading', 'extractEnd', 'extractFail'] as const).some(name =>
    messenger.wants(name),
  )
  return isWanted ? withMessages(new RecordReader(records), messenger, context) : records
}
