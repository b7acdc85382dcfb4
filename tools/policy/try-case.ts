import { own } from '../../lib/authz/bundle.ts'
import { Evaluator } from '../../lib/authz/evaluator.ts'
import { type Judgement, judge } from '../../lib/authz/judge.ts'
import { resolveDescribed } from '../../lib/authz/resources.ts'
import { SECOND } from '../../lib/runtime/clock.ts'
import { buildPolicies } from '../build/policies.ts'
import { wasmModule } from '../build/wasm.ts'
import type { Table } from './table.ts'

export interface Finding extends Judgement {
  /** Set when Doorward denied without asking Cedar. */
  reason?: string
}

const REASONS: Record<string, string> = {
  other_tenant: 'The resource belongs to another tenant.',
  reserved_type: 'Only Doorward may describe a user, role, group or tenant.',
  too_many_entities: 'The resource leads to too many stored entities.',
  not_found: 'No such resource is stored.',
}

export function loadEvaluator(project: string): Evaluator {
  const bundle = buildPolicies(project)
  return new Evaluator(wasmModule('cedar'), () => bundle)
}

/** Decides as the server does for a guard that describes the resource. */
export function tryCase(
  evaluator: Evaluator,
  table: Table,
  [userName = '', action = '', resourceName = '']: string[],
): Finding {
  const [user, given] = [own(table.users, userName), own(table.resources, resourceName)]
  const error = !user ? `no user is named "${userName}"` : `no resource is named "${resourceName}"`
  if (!user || !given) return { allowed: false, policies: [], error }

  const resource = { ...given, id: given.id ?? resourceName }
  const entities = resolveDescribed(evaluator.bundle, user.tenant, resource)
  if (typeof entities === 'string') return { allowed: false, policies: [], reason: entities }

  const now = table.now ? Date.parse(table.now) : Date.now()
  const { id = userName, factors, authnSecondsAgo, mfaSecondsAgo, trust, ip } = user
  const mfaAt = mfaSecondsAgo === undefined ? undefined : now - mfaSecondsAgo * SECOND
  const principal = {
    tenant: { id: user.tenant },
    user: { ...user, id },
    device: { trust },
    assurance: { factors, authenticatedAt: now - authnSecondsAgo * SECOND, mfaAt, provenAt: {} },
  }
  return judge(evaluator, { principal, check: { action, resource }, entities, now, ip })
}

export function outcomeOf({ allowed, stepUp }: Finding): 'allow' | 'deny' | 'step_up' {
  return allowed ? 'allow' : stepUp ? 'step_up' : 'deny'
}

export function describeFinding({
  allowed,
  policies,
  error,
  stepUp,
  reason = '',
}: Finding): string {
  const ids = policies.toSorted().join(', ')
  if (error !== undefined) return `An error denies${ids && `, in ${ids}`}: ${error}`
  if (allowed) return `Permitted by ${ids}.`
  if (!ids) return own(REASONS, reason) ?? 'No policy permits it.'
  return `Forbidden by ${ids}.${stepUp ? ` A step-up with ${stepUp.join(' or ')} would allow it.` : ''}`
}
