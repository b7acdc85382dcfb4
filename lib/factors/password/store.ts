import type { Context } from '../../context.ts'
import { type Enrolment, openSecret } from '../enrolment.ts'

export interface StoredPassword {
  hash: string
  /** Hashes of earlier passwords, newest first. */
  history: string[]
}

/** NFC, as NIST SP 800-63B-4 §3.1.1.2 asks. Spaces and case are part of the password. */
export function normalisePassword(password: string): string {
  return password.normalize('NFC')
}

export function hashPassword({ passwords, random, config }: Context, password: string): string {
  return passwords.hash(normalisePassword(password), random.bytes(16), config.argon2)
}

export async function findPassword(
  ctx: Context,
  enrolments: Enrolment[],
): Promise<StoredPassword | undefined> {
  const enrolment = enrolments.find(({ kind }) => kind === 'password')
  return enrolment && openSecret<StoredPassword>(ctx, enrolment)
}
