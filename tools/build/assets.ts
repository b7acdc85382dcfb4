import { mkdirSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { buildPolicies } from './policies.ts'
import { wasmBytes } from './wasm.ts'

/** Fills `<project>/.build` with what the worker imports besides code. */
export function buildAssets(project: string): void {
  const files = {
    'policies.txt': JSON.stringify(buildPolicies(project)),
    'cedar.wasm': wasmBytes('cedar'),
    'argon2.wasm': wasmBytes('argon2'),
  }
  const folder = join(project, '.build')
  mkdirSync(folder, { recursive: true })
  for (const [name, contents] of Object.entries(files)) {
    // Renamed into place, since another stack may be bundling from this folder.
    const draft = join(folder, `${name}.${process.pid}`)
    writeFileSync(draft, contents)
    renameSync(draft, join(folder, name))
  }
}
