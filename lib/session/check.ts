import { accountCell } from '../cells/address.ts'
import { callCell } from '../cells/cells.ts'
import type { Context } from '../context.ts'
import { hashSecret } from '../crypto/token.ts'
import type { Instant } from '../runtime/clock.ts'
import { leaseTenant } from '../tenant/lease.ts'
import { admits, type Tenant } from '../tenant/tenant.ts'
import { type Profile, profileFormat } from '../user/user.ts'
import { checkSession, type SealedSession } from './check-rules.ts'
import { fingerprintOf } from './fingerprint.ts'
import { type Assurance, assuranceFormat, type EndReason, type Session } from './session.ts'
import type { SessionToken } from './token.ts'

export interface Authenticated {
  state: 'authenticated'
  token: SessionToken
  tenant: Tenant
  user: Profile
  assurance: Assurance
  device: Session['device']
  expiresAt: Instant
}

export interface Guest {
  state: 'guest'
  ended?: EndReason
  refreshable?: true
}

/** One cell call, and no SQL. */
export async function resolveSession(
  ctx: Context,
  token: SessionToken | undefined,
): Promise<Authenticated | Guest> {
  if (!token) return { state: 'guest' }
  const { key, sessionId, generation, endsAt } = token
  const settings = ctx.config.fingerprint

  const [checked, tenant] = await Promise.all([
    callCell(ctx, accountCell(token.tenant, token.account), checkSession, {
      sessionId,
      generation,
      endsAt,
      secretHash: hashSecret(key, token.secret),
      fingerprint: fingerprintOf(ctx.caller, settings, key, sessionId),
      policy: settings.policy,
    }),
    leaseTenant(ctx, token.tenant),
  ])

  if (checked.kind === 'ended') return { state: 'guest', ended: checked.reason }
  if (!tenant || !admits(tenant, checked.epoch)) return { state: 'guest', ended: 'revoked' }
  if (checked.kind === 'refreshable') return { state: 'guest', ended: 'expired', refreshable: true }
  return openSealed(ctx, tenant, token, checked)
}

/** Opens what a cell returned for a session that it holds to be live. */
export async function openSealed(
  ctx: Context,
  tenant: Tenant,
  token: SessionToken,
  sealed: SealedSession,
): Promise<Authenticated> {
  const [user, assurance] = await Promise.all([
    ctx.envelopes.unseal(profileFormat, accountCell(token.tenant, token.account), sealed.profile),
    ctx.envelopes.unseal(assuranceFormat, sessionOwner(token), sealed.assurance),
  ])
  const { device, expiresAt } = sealed
  return { state: 'authenticated', token, tenant, user, assurance, device, expiresAt }
}

/** The name that a session's envelopes are bound to. Rotation does not change it. */
export function sessionOwner({ tenant, account, sessionId }: SessionToken): string {
  return `${accountCell(tenant, account)}/${sessionId}`
}
