import { accountStateOf } from '../account/state.ts'
import { accountCell } from '../cells/address.ts'
import { callCell } from '../cells/cells.ts'
import type { Context } from '../context.ts'
import { seal } from '../crypto/envelope.ts'
import { hashSecret } from '../crypto/token.ts'
import { type DeviceSecret, deviceIdOf, signDeviceToken } from '../device/token.ts'
import { type Instant, SECOND } from '../runtime/clock.ts'
import type { SessionId } from '../runtime/ids.ts'
import { randomName, randomSecret } from '../runtime/random.ts'
import { type Authenticated, openSealed, sessionOwner } from '../session/check.ts'
import type { Credentials } from '../session/credentials.ts'
import { fingerprintOf } from '../session/fingerprint.ts'
import { logOut } from '../session/logout.ts'
import { openSession } from '../session/open-rules.ts'
import { assuranceFormat, type Session } from '../session/session.ts'
import { type SessionToken, signSessionToken } from '../session/token.ts'
import type { Tenant } from '../tenant/tenant.ts'
import type { Candidate } from './candidate.ts'
import type { Authenticating, Held } from './login.ts'

interface Completed {
  tenant: Tenant
  user: Candidate
  login: Required<Authenticating>
  method: string
  held: Held
}

/**
 * The only function that creates an authenticated session. It returns nothing if the account
 * cell finds that the user changed while the login was in flight.
 */
export async function establishSession(
  ctx: Context,
  { tenant, user, login, method, held }: Completed,
): Promise<{ session: Authenticated; credentials: Credentials } | undefined> {
  const { config, keys, random } = ctx
  const now = ctx.clock.now()
  const lifetime = lifetimeOf(ctx, login.remember, now)
  const token: SessionToken = {
    key: keys.current,
    tenant: tenant.ref,
    account: user.account,
    sessionId: randomName(random) as SessionId,
    generation: 1,
    endsAt: lifetime.endsAt,
    secret: randomSecret(random),
  }
  const refreshToken = login.remember ? { ...token, secret: randomSecret(random) } : undefined
  const factors = login.completed
  const assurance = { factors, authenticatedAt: now, mfaAt: factors.length > 1 ? now : undefined }

  // A revoked cookie may be in a thief's hands, so that browser starts again with a new one.
  const presented = user.deviceTrust === 'Revoked' ? undefined : held.device
  const presentedId = presented && deviceIdOf(tenant.ref, presented)
  const spare = randomSecret(random) as DeviceSecret

  const opened = await callCell(ctx, accountCell(tenant.ref, user.account), openSession, {
    account: await accountStateOf(ctx, user),
    session: {
      ...lifetime,
      id: token.sessionId,
      generation: token.generation,
      keyId: token.key.id,
      secretHash: hashSecret(token.key, token.secret),
      userVersion: login.proven.version,
      epoch: login.epoch,
      fingerprint: fingerprintOf(ctx.caller, config.fingerprint, token.key, token.sessionId),
      assurance: await seal(ctx, assuranceFormat, sessionOwner(token), assurance),
      family: refreshToken && {
        secretHash: hashSecret(token.key, refreshToken.secret),
        rotatedAt: now,
      },
    },
    device: { presented: presentedId, spare: deviceIdOf(tenant.ref, spare) },
    login: { method, factors, expiresAt: login.expiresAt },
    replaces: held.session?.sessionId,
    limits: { sessions: config.session.maxPerUser, families: config.refresh.maxPerUser },
  })
  if (opened.kind === 'refused') return undefined
  if (held.session && held.session.account !== user.account) {
    await logOut(ctx, held.session, 'replaced')
  }

  const device = presented && opened.device.id === presentedId ? presented : spare
  return {
    session: await openSealed(ctx, tenant, token, opened),
    credentials: {
      session: signSessionToken('session', token),
      refresh: refreshToken ? signSessionToken('refresh', refreshToken) : null,
      device: signDeviceToken(keys, device),
      keepUntil: refreshToken?.endsAt,
    },
  }
}

function lifetimeOf(
  { config: { session, refresh } }: Context,
  remember: boolean,
  now: Instant,
): Pick<Session, 'expiresAt' | 'endsAt' | 'idleMs'> {
  if (remember) {
    const endsAt = now + refresh.ttlSeconds * SECOND
    return { expiresAt: Math.min(now + session.ttlSeconds * SECOND, endsAt), endsAt }
  }
  const endsAt = now + session.absoluteSeconds * SECOND
  return { expiresAt: endsAt, endsAt, idleMs: session.idleSeconds * SECOND }
}
