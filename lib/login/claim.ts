import type { Context } from '../context.ts'
import { presentedDevices } from '../device/identity.ts'
import type { Proof } from '../factors/factor.ts'
import { type Refused, wrongState } from '../runtime/refusal.ts'
import type { Tenant } from '../tenant/tenant.ts'
import { findCandidate, startsAnyOwnMethod } from './candidate.ts'
import type { Held, Login } from './login.ts'
import type { Claim } from './verify.ts'

/** Checks that a login is waiting for this factor, and looks up whom it concerns. */
export async function claimOf(
  ctx: Context,
  tenant: Tenant,
  login: Login,
  { kind, proof = {}, held = {} }: { kind: string; proof?: Proof; held?: Held },
): Promise<Claim | Refused> {
  const factor = ctx.factors.get(kind)
  const devices = presentedDevices(tenant, held)

  if (login.state === 'identifying') {
    if (!factor?.identify)
      return wrongState('Without an identifier, only a passkey can start a login')
    const userId = factor.identify(proof) ?? ''
    const user = await findCandidate(ctx, tenant.id, { userId }, devices)
    // The upper case keeps this apart from every real identifier.
    return { tenant, factor, user, identifier: user?.identifier ?? `HANDLE/${userId}` }
  }

  // `next` shows the tenant's first steps to everyone, so a user's own may not be in it.
  const { identifier, next, evidence } = login
  const isExpected =
    next.includes(kind) || (factor && !evidence && (await startsAnyOwnMethod(ctx, tenant.id, kind)))
  if (!factor || !isExpected)
    return wrongState(`The next factor must be one of: ${next.join(', ')}`)

  const user = await findCandidate(ctx, tenant.id, { identifier }, devices)
  return { tenant, factor, user, identifier, proven: evidence?.proven }
}
