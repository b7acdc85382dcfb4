import { accountCell } from '../cells/address.ts'
import { callCell } from '../cells/cells.ts'
import type { Context } from '../context.ts'
import { leaseTenant } from '../tenant/lease.ts'
import { type Closing, closeSession } from './logout-rules.ts'
import type { SessionToken } from './token.ts'

/** Ends the token's session and family. False if they had ended already. */
export async function logOut(
  ctx: Context,
  token: SessionToken,
  reason: Closing['reason'],
): Promise<boolean> {
  // A session from before a tenant's suspension is dead, and cannot speak for those that came after.
  const epoch = reason === 'logout_everywhere' ? (await leaseTenant(ctx, token.tenant))?.epoch : 0
  const closing = {
    sessionId: token.sessionId,
    generation: token.generation,
    reason,
    epoch: epoch ?? 0,
  }
  return callCell(ctx, accountCell(token.tenant, token.account), closeSession, closing)
}
