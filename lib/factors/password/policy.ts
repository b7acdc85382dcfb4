import type { Config } from '../../config/config.ts'

/** NFC, as NIST SP 800-63B-4 §3.1.1.2 asks. Spaces and case are part of the password. */
export function normalisePassword(password: string): string {
  return password.normalize('NFC')
}

/** Why a password may not be chosen, if it may not. */
export function weaknessOf(password: string, settings: Config['password']): string | undefined {
  const { length } = [...normalisePassword(password)]
  if (length < settings.minLength) return `must have at least ${settings.minLength} characters`
  if (length > settings.maxLength) return `must have at most ${settings.maxLength} characters`
  return undefined
}
