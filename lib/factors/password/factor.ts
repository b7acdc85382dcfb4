import { needsResealing } from '../../crypto/envelope.ts'
import { openSecret, replaceSecret } from '../enrolment.ts'
import type { Factor } from '../factor.ts'
import { hasCost } from './hasher.ts'
import { normalisePassword } from './policy.ts'
import { hashPassword, passwordFormat } from './store.ts'

export const passwordFactor: Factor = {
  kind: 'password',

  async verify(ctx, { password = '' }, [enrolment]) {
    if (!enrolment) {
      // The work of a real check, so that timing does not tell who has an account.
      hashPassword(ctx, password)
      return { ok: false, reason: 'not_enrolled' }
    }

    const stored = await openSecret(ctx, passwordFormat, enrolment)
    if (!ctx.passwords.verify(normalisePassword(password), stored.hash)) {
      return { ok: false, reason: 'wrong_password' }
    }

    const outdated = !hasCost(stored.hash, ctx.config.password.argon2)
    if (outdated || needsResealing(ctx.keys, enrolment.secret)) {
      const hash = outdated ? hashPassword(ctx, password) : stored.hash
      await replaceSecret(ctx, passwordFormat, enrolment, { ...stored, hash })
    }
    return { ok: true }
  },
}
