// Takes the place of lib/parallel/map-in-order.ts. Every call runs on the calling thread.
import { runHere, type Call, type Owner, type Ready, type Result, type Task } from '../parallel/task.js'

type Mapping<Parameters, Output extends Result> = [
  task: Task<Parameters, Output>,
  calls: AsyncIterable<Call<Parameters> | Ready<Output>>,
  owner: Owner,
]

export async function* mapInOrder<Parameters, Output extends Result>(
  ...[task, calls]: Mapping<Parameters, Output>
): AsyncIterable<Output> {
  for await (const call of calls) yield 'ready' in call ? call.ready : runHere(task, call)
}

export async function* mapToBytes<Parameters>(...mapping: Mapping<Parameters, Result>): AsyncIterable<Uint8Array> {
  for await (const { bytes } of mapInOrder(...mapping)) yield bytes
}
