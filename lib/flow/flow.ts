import { flowCell } from '../cells/address.ts'
import { callCell } from '../cells/cells.ts'
import type { Context } from '../context.ts'
import { type Envelope, seal, unseal } from '../crypto/envelope.ts'
import { hashSecret } from '../crypto/token.ts'
import type { Login } from '../login/login.ts'
import { defineFormat } from '../runtime/format.ts'
import { randomName, randomSecret } from '../runtime/random.ts'
import type { FlowView } from '../session/view.ts'
import { leaseTenant } from '../tenant/lease.ts'
import { admits, type Tenant } from '../tenant/tenant.ts'
import { readFlow, stepFlow } from './rules.ts'
import { type FlowToken, signFlowToken } from './token.ts'

export type FlowState = Login

/** Something in progress, with a cell and a token of its own so that it displaces no session. */
export interface Flow {
  token: FlowToken
  tenant: Tenant
  state: FlowState
}

const flowFormat = defineFormat<FlowState>('flow state')

export async function findFlow(
  ctx: Context,
  token: FlowToken | undefined,
): Promise<Flow | undefined> {
  if (!token) return undefined
  const address = flowCell(token.tenant, token.id)
  const [sealed, tenant] = await Promise.all([
    callCell(ctx, address, readFlow, { secretHash: hashOf(token) }),
    leaseTenant(ctx, token.tenant),
  ])
  if (!sealed || !tenant) return undefined

  const state = await unseal(ctx.keys, flowFormat, address, sealed as Envelope<FlowState>)
  return admits(tenant, state.epoch) ? { token, tenant, state } : undefined
}

/**
 * Starts a flow, or moves on the one that `from` holds, and returns its new token. The secret
 * changes at each step, so a token planted in a browser is worthless once its victim proves anything.
 */
export async function saveFlow(
  ctx: Context,
  tenant: Tenant,
  state: FlowState,
  from?: FlowToken,
): Promise<string | undefined> {
  const id = from?.id ?? randomName(ctx.random)
  const token = { key: ctx.keys.current, tenant: tenant.ref, id, secret: randomSecret(ctx.random) }
  const address = flowCell(tenant.ref, id)
  const saved = await callCell(ctx, address, stepFlow, {
    from: from && hashOf(from),
    to: {
      secretHash: hashOf(token),
      sealed: await seal(ctx, flowFormat, address, state),
      expiresAt: state.expiresAt,
    },
  })
  return saved ? signFlowToken(token) : undefined
}

/** False if the flow had already moved on or ended. */
export function endFlow(ctx: Context, token: FlowToken): Promise<boolean> {
  return callCell(ctx, flowCell(token.tenant, token.id), stepFlow, { from: hashOf(token) })
}

export function flowView(flow: FlowState): FlowView {
  if (flow.state === 'identifying') return { state: flow.state }
  return { state: flow.state, next: flow.next, completed: flow.completed }
}

function hashOf({ key, secret }: FlowToken): string {
  return hashSecret(key, secret)
}
