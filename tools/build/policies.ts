import { readdirSync, readFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import type { PolicyBundle } from '../../lib/authz/bundle.ts'
import { loadCedar } from '../../lib/authz/cedar.ts'
import { compileProject } from '../../lib/authz/project.ts'
import type { SourceFile } from '../../lib/authz/source.ts'
import { wasmModule } from './wasm.ts'

/** Compiles everything under `<project>/policies`. Throws a `PolicyError` with file and line. */
export function buildPolicies(project: string): PolicyBundle {
  return compileProject(loadCedar(wasmModule('cedar')), readSources(project))
}

function readSources(project: string): SourceFile[] {
  const folder = join(project, 'policies')
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => /\.cedar(schema)?$/.test(name))
    .sort()
    .map((name) => ({
      path: relative(project, join(folder, name)).replaceAll('\\', '/'),
      // The decoder drops a byte-order mark, which Cedar would take for a token.
      text: new TextDecoder().decode(readFileSync(join(folder, name))),
    }))
}
