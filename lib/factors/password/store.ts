import type { Context } from '../../context.ts'
import { type Enrolment, openSecret } from '../enrolment.ts'
import { loadVerifiers, normalisePassword } from './match.ts'

export interface StoredPassword {
  hash: string
  /** Hashes of earlier passwords, newest first. */
  history: string[]
}

export function hashPassword({ passwords, random, config }: Context, password: string): string {
  return passwords.hash(normalisePassword(password), random.bytes(16), config.argon2)
}

/** The user's password, ready for `choosePassword` to compare a new one with. */
export async function findPassword(
  ctx: Context,
  enrolments: Enrolment[],
): Promise<StoredPassword | undefined> {
  const enrolment = enrolments.find(({ kind }) => kind === 'password')
  if (!enrolment) return undefined
  const stored = await openSecret<StoredPassword>(ctx, enrolment)
  await loadVerifiers([stored.hash, ...stored.history])
  return stored
}
