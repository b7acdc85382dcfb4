import type { Context } from '../context.ts'
import type { Proof } from '../factors/factor.ts'
import { endFlow, type Flow, flowView, saveFlow } from '../flow/flow.ts'
import type { Throttled } from '../limits/lockout.ts'
import { SECOND } from '../runtime/clock.ts'
import type { Credentials, Transport } from '../session/credentials.ts'
import { type SessionView, viewOf } from '../session/view.ts'
import type { Tenant } from '../tenant/tenant.ts'
import { establishSession } from './establish.ts'
import type { Authenticating, Held, Login } from './login.ts'
import { type Method, progressOf } from './methods.ts'
import { verifyProof } from './verify.ts'

export type LoginOutcome =
  | { kind: 'advanced'; view: SessionView; credentials: Credentials; transport: Transport }
  | { kind: 'invalid' }
  | { kind: 'unexpected'; next: string[] }
  | Throttled

export interface LoginRequest {
  identifier?: string
  password?: string
  remember: boolean
  transport: Transport
}

/** With a password this is the first factor too, and a one-step login then stores no flow. */
export function beginLogin(
  ctx: Context,
  tenant: Tenant,
  { identifier, password, remember, transport }: LoginRequest,
  held: Held,
): Promise<LoginOutcome> {
  const expiresAt = ctx.clock.now() + ctx.config.login.ttlSeconds * SECOND
  const begun = { remember, transport, epoch: tenant.epoch, expiresAt }
  if (identifier === undefined) return pause(ctx, tenant, { ...begun, state: 'identifying' })

  // The first steps are the tenant's, whoever is named, so they reveal nothing of the user.
  const next = [...new Set(methodsOf(ctx, tenant).flatMap(({ steps }) => steps[0] ?? []))]
  const login: Login = { ...begun, state: 'authenticating', identifier, next, completed: [] }
  if (password === undefined) return pause(ctx, tenant, login)
  return advance(ctx, tenant, { login, proof: { kind: 'password', password }, held })
}

export async function continueLogin(
  ctx: Context,
  flow: Flow,
  proof: Proof,
  held: Held,
): Promise<LoginOutcome> {
  if (flow.state.state !== 'authenticating') return { kind: 'unexpected', next: [] }
  return advance(ctx, flow.tenant, { login: flow.state, proof, held, flow })
}

async function advance(
  ctx: Context,
  tenant: Tenant,
  step: { login: Authenticating; proof: Proof; held: Held; flow?: Flow },
): Promise<LoginOutcome> {
  const { proof, held, flow } = step
  if (!step.login.next.includes(proof.kind)) return { kind: 'unexpected', next: step.login.next }

  const verification = await verifyProof(ctx, tenant, step)
  if (verification.kind !== 'verified') return verification
  const { user } = verification

  const login = {
    ...step.login,
    completed: [...step.login.completed, proof.kind],
    proven: step.login.proven ?? { userId: user.id, version: user.version },
  }
  const progress = progressOf(methodsOf(ctx, tenant), login.completed)
  if (progress.kind === 'needs') return pause(ctx, tenant, { ...login, next: progress.next }, flow)

  // Of racing requests that each finish the flow, one gets the session.
  if (flow && !(await endFlow(ctx, flow.token))) return { kind: 'unexpected', next: [] }
  const signedIn = await establishSession(ctx, {
    tenant,
    user,
    login,
    method: progress.method,
    held,
  })
  if (!signedIn) return { kind: 'invalid' }

  const credentials = { ...signedIn.credentials, flow: null }
  return {
    kind: 'advanced',
    view: viewOf(signedIn.session),
    credentials,
    transport: login.transport,
  }
}

async function pause(
  ctx: Context,
  tenant: Tenant,
  login: Login,
  flow?: Flow,
): Promise<LoginOutcome> {
  const token = await saveFlow(ctx, tenant, login, flow?.token)
  if (!token) return { kind: 'unexpected', next: [] }
  const { transport } = login
  return { kind: 'advanced', view: flowView(login), credentials: { flow: token }, transport }
}

function methodsOf(ctx: Context, tenant: Tenant): Method[] {
  return tenant.settings.methods ?? ctx.config.methods
}
