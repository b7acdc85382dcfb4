import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import type { PolicyBundle } from '../../lib/authz/bundle.ts'
import { loadCedar } from '../../lib/authz/cedar.ts'
import { compileProject } from '../../lib/authz/project.ts'
import type { SourceFile } from '../../lib/authz/source.ts'
import { ROOT } from '../paths.ts'
import { readText } from '../text-file.ts'
import { UserError } from '../user-error.ts'
import { wasmModule } from './wasm.ts'

const BASE = ['policies/base.cedar', 'policies/base.cedarschema']

/** Compiles the package's base with the project's overlay. Throws a `PolicyError` with file and line. */
export function buildPolicies(project: string): PolicyBundle {
  const base = BASE.map((path) => ({ path, text: readFileSync(join(ROOT, path), 'utf8') }))
  const overlay = readPolicyFiles(project, /\.cedar(schema)?$/)
  // A checkout is its own project.
  const own = overlay.filter(
    (file) => !base.some(({ path, text }) => path === file.path && text === file.text),
  )
  return compileProject(loadCedar(wasmModule('cedar')), [...base, ...own])
}

/** All of `policies/` is read, so that a `forbid` beside the overlay is not silently left out. */
export function readPolicyFiles(project: string, pattern: RegExp): SourceFile[] {
  const folder = join(project, 'policies')
  if (!existsSync(folder)) {
    throw new UserError(
      `${project} has no policies folder. Run this in your project, or start one with \`doorward init\`.`,
    )
  }
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => pattern.test(name))
    .sort()
    .map((name) => ({
      path: relative(project, join(folder, name)).replaceAll('\\', '/'),
      text: readText(join(folder, name)),
    }))
}
