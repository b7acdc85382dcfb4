import { newEvent } from '../audit/emit.ts'
import type { EventBody } from '../audit/events.ts'
import { keepEvents } from '../audit/rules.ts'
import { accountCell } from '../cells/address.ts'
import { callCell } from '../cells/cells.ts'
import type { Context } from '../context.ts'
import type { Authenticated } from '../session/check.ts'
import type { Check, Decision } from './check.ts'
import { judge } from './judge.ts'
import { type Resolved, resolverFor } from './resources.ts'

type Verdict = Extract<EventBody, { type: 'AuthzAllow' | 'AuthzDeny' | 'AuthzEntityNotFound' }>

/** Decides each check, in order. Decisions are never cached. */
export async function authorize(
  ctx: Context,
  session: Authenticated,
  checks: Check[],
): Promise<Decision[]> {
  const resources = checks.map(({ resource }) => resource)
  const resolve = await resolverFor(ctx, session.tenant.id, resources)
  const verdicts = checks.map((check) => decide(ctx, session, check, resolve(check.resource)))
  await record(ctx, session, verdicts)

  return verdicts.map((verdict) => {
    if (verdict.type === 'AuthzAllow') return { decision: 'allow' }
    return { decision: 'deny', stepUp: verdict.type === 'AuthzDeny' ? verdict.stepUp : undefined }
  })
}

function decide(ctx: Context, session: Authenticated, check: Check, resolved: Resolved): Verdict {
  const { action, resource } = check
  const about = {
    sessionId: session.token.sessionId,
    action,
    resource: { type: resource.type, id: resource.id },
    policies: [],
  }
  if (resolved === 'not_found') return { type: 'AuthzEntityNotFound', ...about }
  if (typeof resolved === 'string') return { type: 'AuthzDeny', ...about, reason: resolved }

  const asked = {
    principal: session,
    check,
    entities: resolved,
    now: ctx.clock.now(),
    ip: ctx.caller.ip,
  }
  const { allowed, policies, error, stepUp } = judge(ctx.evaluator, asked)
  if (allowed) return { type: 'AuthzAllow', ...about, policies }
  if (error !== undefined) {
    // Cedar quotes the values that it could not use, so its words go to the audit trail alone.
    const { requestId } = ctx.caller
    ctx.log({ level: 'warn', message: 'A Cedar error denied a request; see its event', requestId })
    const cause = error.slice(0, 500).toWellFormed()
    return { type: 'AuthzDeny', ...about, policies, reason: 'error', cause }
  }

  const reason = policies.length > 0 ? 'forbidden' : 'no_permit'

  return { type: 'AuthzDeny', ...about, policies, reason, stepUp }
}

async function record(ctx: Context, session: Authenticated, verdicts: Verdict[]): Promise<void> {
  const mode = ctx.config.audit.decisions
  const subject = { tenant: session.tenant.id, userId: session.user.id }
  const events = verdicts
    .filter(({ type }) => mode !== 'off' && !(mode === 'denials' && type === 'AuthzAllow'))
    .map((verdict) => newEvent(ctx, subject, verdict))
  if (events.length === 0) return

  const { tenant, account } = session.token
  if (mode === 'durable') await callCell(ctx, accountCell(tenant, account), keepEvents, events)
  else ctx.decisions.add(ctx, events)
}
