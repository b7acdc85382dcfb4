import { readFileSync } from 'node:fs'
import { isSettings, type Settings } from '../../lib/config/merge.ts'
import { UserError } from '../user-error.ts'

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
