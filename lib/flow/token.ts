import type { Key, KeyRing } from '../crypto/key-ring.ts'
import { signToken, verifyToken } from '../crypto/token.ts'
import type { TenantRef } from '../runtime/ids.ts'

export interface FlowToken {
  key: Key
  tenant: TenantRef
  id: string
  secret: string
}

export function signFlowToken({ key, tenant, id, secret }: FlowToken): string {
  return signToken(key, 'flow', [tenant, id, secret])
}

export function readFlowToken(keys: KeyRing, text: string): FlowToken | undefined {
  const verified = verifyToken(keys, 'flow', text)
  if (!verified) return undefined
  const [tenant, id, secret] = verified.fields as [TenantRef, string, string]
  return { key: verified.key, tenant, id, secret }
}
