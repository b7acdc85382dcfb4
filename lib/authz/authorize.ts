import { newEvent } from '../audit/emit.ts'
import type { EventBody } from '../audit/events.ts'
import { keepEvents } from '../audit/rules.ts'
import { insertEvents } from '../audit/store.ts'
import { accountCell } from '../cells/address.ts'
import { callCell } from '../cells/cells.ts'
import type { Context } from '../context.ts'
import type { UserId } from '../runtime/ids.ts'
import type { SessionToken } from '../session/token.ts'
import type { Tenant } from '../tenant/tenant.ts'
import type { Check, Decision } from './check.ts'
import type { Evaluator } from './evaluator.ts'
import { judge } from './judge.ts'
import type { Principal } from './principal.ts'
import { type Resolved, resolverFor } from './resources.ts'
import { PolicyError } from './source.ts'

/** A session, or without `token`, a user whom a service asks about. */
export type Asker = Principal & { tenant: Tenant; user: { id: UserId }; token?: SessionToken }

type Verdict = Extract<EventBody, { type: 'AuthzAllow' | 'AuthzDeny' | 'AuthzEntityNotFound' }>

/** Decides each check, in order. Decisions are never cached. */
export async function authorize(ctx: Context, asker: Asker, checks: Check[]): Promise<Decision[]> {
  const resources = checks.map(({ resource }) => resource)
  const resolve = await resolverFor(ctx, asker.tenant, resources)
  const verdicts = checks.map((check) =>
    decide(
      ctx,
      ctx.tenantEvaluators.for(asker.tenant.policies),
      asker,
      check,
      resolve(check.resource),
    ),
  )
  await record(ctx, asker, verdicts)
  return verdicts.map(decisionOf)
}

/** Decides an `Admin::` action on the asker's own tenant, by the deployment's administration policies. */
export async function authorizeAdmin(
  ctx: Context,
  asker: Asker,
  action: string,
): Promise<Decision> {
  const uid = { type: 'Administration', id: asker.tenant.id }
  const entities = [{ uid, attrs: { tenant_id: uid.id }, parents: [] }]
  const verdict = decide(
    ctx,
    ctx.adminEvaluator,
    asker,
    { action: `Admin::${action}`, resource: uid },
    entities,
  )
  await record(ctx, asker, [verdict])
  return decisionOf(verdict)
}

function decide(
  ctx: Context,
  evaluator: Evaluator | PolicyError,
  asker: Asker,
  check: Check,
  resolved: Resolved,
): Verdict {
  const { action, resource } = check
  const about = {
    sessionId: asker.token?.sessionId,
    action,
    resource: { type: resource.type, id: resource.id },
    policies: [],
  }
  if (resolved === 'not_found') return { type: 'AuthzEntityNotFound', ...about }
  if (typeof resolved === 'string') return { type: 'AuthzDeny', ...about, reason: resolved }

  // A service's address says nothing of where the user is.
  const ip = asker.token && ctx.caller.ip
  const asked = { principal: asker, check, entities: resolved, now: ctx.clock.now(), ip }
  // A deploy has changed the schema under a tenant's policies, and one of them may be a `forbid`.
  const { allowed, policies, error, stepUp } =
    evaluator instanceof PolicyError
      ? { allowed: false, policies: [], error: evaluator.message, stepUp: undefined }
      : judge(evaluator, asked)
  if (allowed) return { type: 'AuthzAllow', ...about, policies }
  if (error !== undefined) {
    // Cedar quotes the values that it could not use, so its words go to the audit trail alone.
    ctx.log({ level: 'warn', message: 'A Cedar error denied a request; see its event' })
    const cause = error.slice(0, 500).toWellFormed()
    return { type: 'AuthzDeny', ...about, policies, reason: 'error', cause }
  }

  const reason = policies.length > 0 ? 'forbidden' : 'no_permit'
  return { type: 'AuthzDeny', ...about, policies, reason, stepUp }
}

function decisionOf(verdict: Verdict): Decision {
  if (verdict.type === 'AuthzAllow') return { decision: 'allow' }
  return { decision: 'deny', stepUp: verdict.type === 'AuthzDeny' ? verdict.stepUp : undefined }
}

async function record(
  ctx: Context,
  { tenant, user, token }: Asker,
  verdicts: Verdict[],
): Promise<void> {
  const mode = ctx.config.audit.decisions
  const events = verdicts
    .filter(({ type }) => mode !== 'off' && !(mode === 'denials' && type === 'AuthzAllow'))
    .map((verdict) => newEvent(ctx, { tenant: tenant.id, userId: user.id }, verdict))
  if (events.length === 0) return

  if (mode !== 'durable') ctx.decisions.add(ctx, events)
  else if (token) await callCell(ctx, accountCell(token.tenant, token.account), keepEvents, events)
  else await ctx.db.query(insertEvents(events))
}
