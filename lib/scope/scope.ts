import { z } from 'zod'
import {
  DEFAULT_FACTOR_SETTINGS,
  type FactorSettings,
  factorSettingsSchema,
} from '../factors/settings.ts'
import { DEFAULT_LOCKOUT, type LockoutPolicy, lockoutSchema } from '../limits/policy.ts'
import { DEFAULT_METHODS, type Method, methodsSchema } from '../login/methods.ts'

/** What the configuration, a tenant and a user can each set. */
export const scopedSchema = z
  .strictObject({ methods: methodsSchema, factors: factorSettingsSchema, lockout: lockoutSchema })
  .partial()

export type Scoped = z.output<typeof scopedSchema>

export interface Scopes {
  global: Scoped
  tenant: Scoped
  user?: Scoped
}

export interface LoginPolicy {
  methods: Method[]
  factors: FactorSettings
  lockout: LockoutPolicy
}

const NARROWEST_FIRST = ['user', 'tenant', 'global'] as const

export interface Winner<T = unknown> {
  scope: (typeof NARROWEST_FIRST)[number]
  value: T
}

type Groups<T> = Record<string, Record<string, T>>

/** The narrowest scope wins: for methods as a whole list, and for the rest setting by setting. */
export function explainPolicy(scopes: Scopes): {
  methods: Winner<Method[]>
  factors: Groups<Winner>
  lockout: Groups<Winner>
} {
  function winner<T>(fallback: T, read: (scoped: Scoped) => T | undefined): Winner<T> {
    for (const scope of NARROWEST_FIRST) {
      const value = read(scopes[scope] ?? {})
      if (value !== undefined) return { scope, value }
    }
    return { scope: 'global', value: fallback }
  }
  const explain = (section: 'factors' | 'lockout', defaults: object): Groups<Winner> =>
    mapSettings(defaults as Groups<unknown>, (fallback, group, name) =>
      winner(
        fallback,
        (scoped) => (scoped[section] as Groups<unknown> | undefined)?.[group]?.[name],
      ),
    )

  return {
    methods: winner(DEFAULT_METHODS, (scoped) => scoped.methods),
    factors: explain('factors', DEFAULT_FACTOR_SETTINGS),
    lockout: explain('lockout', DEFAULT_LOCKOUT),
  }
}

/** Without a user, this is what everyone in the tenant is shown before they have proved anything. */
export function policyFor(
  { config }: { config: Scoped },
  tenant: { settings: Scoped },
  user?: { settings: Scoped },
): LoginPolicy {
  const won = explainPolicy({ global: config, tenant: tenant.settings, user: user?.settings })
  const values = <T>(groups: Groups<Winner>): T => mapSettings(groups, ({ value }) => value) as T
  return { methods: won.methods.value, factors: values(won.factors), lockout: values(won.lockout) }
}

function mapSettings<A, B>(
  groups: Groups<A>,
  map: (value: A, group: string, name: string) => B,
): Groups<B> {
  const mapped: Groups<B> = {}
  for (const [group, settings] of Object.entries(groups)) {
    const entries = Object.entries(settings).map(([name, value]) => [name, map(value, group, name)])
    mapped[group] = Object.fromEntries(entries)
  }
  return mapped
}
