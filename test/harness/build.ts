import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { bundleWorker } from '../../tools/build/bundle.ts'
import { buildWorkers, findProject } from '../../tools/local/project.ts'
import { workerOf } from '../../tools/local/workerd.ts'
import { ROOT } from '../../tools/paths.ts'

/** Runs `wrangler deploy --dry-run` once, for every end-to-end file. */
export default async function build(project) {
  const folder = mkdtempSync(join(tmpdir(), 'doorward-bundle-'))
  project.provide('workers', await buildWorkers(findProject(ROOT), folder))
  const embedded = await bundleWorker(
    join(ROOT, 'examples/embedded/wrangler.toml'),
    join(folder, 'embedded'),
  )
  project.provide('embedded', workerOf(embedded))
  return () => rmSync(folder, { recursive: true, force: true })
}
