import type { Key, KeyRing } from '../crypto/key-ring.ts'
import { signToken, verifyToken } from '../crypto/token.ts'
import type { Instant } from '../runtime/clock.ts'
import type { AccountId, SessionId, TenantRef } from '../runtime/ids.ts'

/** What a session token or a refresh token says, all of it under the MAC. */
export interface SessionToken {
  key: Key
  tenant: TenantRef
  account: AccountId
  sessionId: SessionId
  generation: number
  endsAt: Instant
  secret: string
}

type Purpose = 'session' | 'refresh'
type Fields = [TenantRef, AccountId, SessionId, generation: string, endsAt: string, secret: string]

export function signSessionToken(purpose: Purpose, token: SessionToken): string {
  const { key, tenant, account, sessionId, generation, endsAt, secret } = token
  const fields: Fields = [tenant, account, sessionId, `${generation}`, endsAt.toString(36), secret]
  return signToken(key, purpose, fields)
}

export function readSessionToken(
  keys: KeyRing,
  purpose: Purpose,
  text: string,
): SessionToken | undefined {
  const verified = verifyToken(keys, purpose, text)
  if (!verified) return undefined
  const [tenant, account, sessionId, generation, endsAt, secret] = verified.fields as Fields
  return {
    key: verified.key,
    tenant,
    account,
    sessionId,
    generation: Number(generation),
    endsAt: Number.parseInt(endsAt, 36),
    secret,
  }
}
