import { join } from 'node:path'
import { bundleWorker } from '../build/bundle.ts'
import { ROOT } from '../paths.ts'
import { type Worker, workerOf } from './workerd.ts'

/** Doorward, and on its host the example that it guards, bundled as for a deploy. */
export async function buildWorkers(folder: string): Promise<[Worker, Worker]> {
  const [doorward, example] = await Promise.all([
    bundleWorker(join(ROOT, 'wrangler.toml'), join(folder, 'doorward')),
    bundleWorker(join(ROOT, 'examples/documents-api/wrangler.toml'), join(folder, 'documents-api')),
  ])
  return [workerOf(doorward), { ...workerOf(example), routes: ['*/api/*'] }]
}
