import type { Context } from '../context.ts'
import { deviceIdOf } from '../device/token.ts'
import type { Proof } from '../factors/factor.ts'
import { reserveAttempt, settleAttempt, type Throttled } from '../limits/lockout.ts'
import type { Verdict } from '../limits/lockout-rules.ts'
import type { Tenant } from '../tenant/tenant.ts'
import { type Candidate, findCandidate } from './candidate.ts'
import type { Authenticating, Held } from './login.ts'

export type Verification = { kind: 'verified'; user: Candidate } | { kind: 'invalid' } | Throttled

/** Checks one proof under lockout. An unknown user takes the same path as a wrong proof. */
export async function verifyProof(
  ctx: Context,
  tenant: Tenant,
  { login, proof, held }: { login: Authenticating; proof: Proof; held: Held },
): Promise<Verification> {
  const { identifier } = login
  const deviceId = held.device && deviceIdOf(tenant.ref, held.device)
  const user = await findCandidate(ctx.db, tenant.id, identifier, deviceId)

  const attempt = await reserveAttempt(ctx, {
    tenant,
    identifier,
    factor: proof.kind,
    subject: { tenant: tenant.id, userId: user?.id },
    startsLogin: login.completed.length === 0,
    knownDevice: user?.deviceIsKnown ? deviceId : undefined,
  })
  if (attempt.kind !== 'reserved') return attempt

  let verdict: Verdict | undefined
  try {
    verdict = await judge(ctx, login, proof, user)
  } finally {
    await settleAttempt(ctx, attempt, verdict)
  }
  return verdict.ok && user ? { kind: 'verified', user } : { kind: 'invalid' }
}

async function judge(
  ctx: Context,
  login: Authenticating,
  proof: Proof,
  user: Candidate | undefined,
): Promise<Verdict> {
  const factor = ctx.factors.get(proof.kind)
  if (!factor) return { ok: false, reason: 'unknown_factor' }

  // A user who may not log in is verified as nobody, so a right guess looks like a wrong one.
  const obstacle = obstacleTo(login, user)
  const enrolments = obstacle ? [] : (user?.enrolments ?? [])
  const own = enrolments.filter(({ kind }) => kind === proof.kind)
  const verdict = await factor.verify(ctx, proof, own)
  return obstacle ? { ok: false, reason: obstacle } : verdict
}

function obstacleTo({ proven }: Authenticating, user: Candidate | undefined): string | undefined {
  if (!user) return 'unknown_user'
  if (user.status !== 'active') return 'user_suspended'
  const changed = proven && (proven.userId !== user.id || proven.version < user.validFrom)
  return changed ? 'account_changed' : undefined
}
