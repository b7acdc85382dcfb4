import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { bundleWorker } from '../../tools/build/bundle.ts'
import { migrate } from '../../tools/db/migrate.ts'
import { startPostgres } from '../../tools/local/postgres.ts'
import { buildWorkers, findProject } from '../../tools/local/project.ts'
import { loadSecrets } from '../../tools/local/state.ts'
import { workerOf } from '../../tools/local/workerd.ts'
import { ROOT } from '../../tools/paths.ts'

/** Runs `wrangler deploy --dry-run` once, for every end-to-end file. */
export default async function build(project) {
  const folder = mkdtempSync(join(tmpdir(), 'doorward-bundle-'))
  const template = join(folder, 'state')
  const [workers] = await Promise.all([
    buildWorkers(findProject(ROOT), folder),
    prepareState(template),
  ])
  project.provide('workers', workers)
  project.provide('state', template)
  const embedded = await bundleWorker(
    join(ROOT, 'examples/embedded/wrangler.toml'),
    join(folder, 'embedded'),
  )
  project.provide('embedded', workerOf(embedded))
  return () => rmSync(folder, { recursive: true, force: true })
}

/** A migrated database for each file to copy, which is much quicker than making one. */
async function prepareState(dir) {
  mkdirSync(dir)
  await using postgres = await startPostgres(
    join(dir, 'postgres'),
    loadSecrets(dir).databasePassword,
  )
  await migrate(postgres.url)
}
