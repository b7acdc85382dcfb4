import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buildWorkers } from '../../tools/local/project.ts'

/** Runs `wrangler deploy --dry-run` once, for every end-to-end file. */
export default async function build(project) {
  const folder = mkdtempSync(join(tmpdir(), 'doorward-bundle-'))
  project.provide('workers', await buildWorkers(folder))
  return () => rmSync(folder, { recursive: true, force: true })
}
