import type { Subject } from '../audit/events.ts'
import type { CellAddress } from '../cells/address.ts'
import { callCell } from '../cells/cells.ts'
import type { Context } from '../context.ts'
import { seal, unseal } from '../crypto/envelope.ts'
import type { Challenge } from '../factors/factor.ts'
import { SECOND } from '../runtime/clock.ts'
import { defineFormat } from '../runtime/format.ts'
import { closeChallenge, putChallenge, tryChallenge } from './rules.ts'

/** Whose a challenge is: one step of a flow, or one session. */
export interface Holder {
  address: CellAddress
  id: string
}

const stateFormat = defineFormat<unknown>('challenge state')

export async function issueChallenge(
  ctx: Context,
  holder: Holder,
  { purpose, subject }: { purpose: string; subject: Subject },
  { state, ttlSeconds = 300, tries = 1 }: Challenge<unknown>,
): Promise<void> {
  const slot = `${holder.id}/${purpose}`
  const sealed = await seal(ctx, stateFormat, `${holder.address}/${slot}`, state)
  const challenge = { sealed, tries, expiresAt: ctx.clock.now() + ttlSeconds * SECOND }
  await callCell(ctx, holder.address, putChallenge, { slot, challenge, purpose, subject })
}

/** Uses one try. Returns nothing if there is no such challenge, or it has expired or run out. */
export async function takeChallenge<State>(
  ctx: Context,
  holder: Holder,
  purpose: string,
): Promise<{ state: State; spend(): Promise<boolean> } | undefined> {
  const slot = `${holder.id}/${purpose}`
  const sealed = await callCell(ctx, holder.address, tryChallenge, { slot })
  if (!sealed) return undefined
  return {
    state: (await unseal(ctx.keys, stateFormat, `${holder.address}/${slot}`, sealed)) as State,
    spend: () => callCell(ctx, holder.address, closeChallenge, { slot, sealed }),
  }
}
