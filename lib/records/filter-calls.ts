import { isDamage } from '../errors.js'
import type { StageContext } from '../streams/context.js'
import { FilterCaller, type Filter } from './filter.js'
import { RecordReader, type Records } from './records.js'

function* withMessages(reader: RecordReader, filterCaller: FilterCaller, context: StageContext): Records {
  try {
    for (let header; (header = yield* reader.nextHeader());) {
      yield* context.pause()
      if (yield* filterCaller.send('extractBegin', header)) continue
      yield { kind: 'header', header }
      for (let key, completed = 0; (key = reader.nextKey) !== undefined;) {
        let bytes
        try {
          bytes = yield* reader.nextPiece()
        } catch (error) {
          if (isDamage(error)) yield* filterCaller.send('extractFail', header, error)
          throw error
        }
        if (key === 'DAT') completed += bytes.length
        yield { kind: 'data', header, key, bytes }
        if (key === 'DAT') yield* filterCaller.send('decodeReading', header, { completed, total: header.size })
      }
      yield* filterCaller.send('extractEnd', header)
    }
  } finally {
    yield* reader.close()
  }
}

/** Passes records through, and calls the filter's decoder callbacks for each entry. */
export function withFilterCalls(records: Records, context: StageContext, filter: Filter): Records {
  const filterCaller = new FilterCaller(filter, context)
  const isWanted = (['extractBegin', 'decodeReading', 'extractEnd', 'extractFail'] as const).some(name =>
    filterCaller.wants(name),
  )
  return isWanted ? withMessages(new RecordReader(records), filterCaller, context) : records
}
