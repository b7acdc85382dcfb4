import { readFileSync } from 'node:fs'
import { UserError } from '../user-error.ts'

export type Settings = Record<string, unknown>

export function readOverrides(path: string): Settings {
  let value: unknown
  try {
    const bytes = readFileSync(path)
    // PowerShell's `>` writes UTF-16. Either decoder drops its byte-order mark.
    value = JSON.parse(new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes))
  } catch (fault) {
    throw new UserError(`Cannot read ${path} as JSON: ${(fault as Error).message}`)
  }
  if (!isSettings(value)) throw new UserError(`${path} must hold a JSON object.`)
  return value
}

/** Objects merge key by key. Anything else, a list included, replaces what was there. */
export function mergeSettings(base: Settings, overrides: Settings): Settings {
  const merged = Object.entries(overrides).map(([key, value]) => {
    const before = base[key]
    return [key, isSettings(before) && isSettings(value) ? mergeSettings(before, value) : value]
  })
  return { ...base, ...Object.fromEntries(merged) }
}

function isSettings(value: unknown): value is Settings {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}
