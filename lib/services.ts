import { DecisionLog } from './audit/decision-log.ts'
import type { PolicyBundle } from './authz/bundle.ts'
import { Evaluator } from './authz/evaluator.ts'
import type { Cells } from './cells/cells.ts'
import type { Environment } from './config/environment.ts'
import type { Context, Services } from './context.ts'
import { EnvelopeCache } from './crypto/envelope-cache.ts'
import { KeyRing } from './crypto/key-ring.ts'
import { Database } from './db/database.ts'
import type { Factor } from './factors/factor.ts'
import { passwordFactor } from './factors/password/factor.ts'
import { PasswordHasher } from './factors/password/hasher.ts'
import { unknownKind } from './login/methods.ts'
import { BoundedMap } from './runtime/bounded-map.ts'
import type { Caller } from './runtime/caller.ts'
import { type Clock, SECOND, systemClock } from './runtime/clock.ts'
import { describeFault, Unavailable } from './runtime/faults.ts'
import { consoleLog, type Log } from './runtime/log.ts'
import { type Random, systemRandom } from './runtime/random.ts'

/** What the build produces. */
export interface Assets {
  cedar: WebAssembly.Module
  argon2: WebAssembly.Module
  policies(): PolicyBundle
}

export interface Parts {
  assets: Assets
  cells: Cells
  factors?: Factor[]
  clock?: Clock
  random?: Random
  log?: Log
}

const LEASED_TENANTS = 1000

export function createServices(environment: Environment, parts: Parts): Services {
  const { config, secrets, operatorKey, databaseUrl } = environment
  const { assets, cells, clock = systemClock, random = systemRandom, log = consoleLog } = parts

  const factors = new Map([passwordFactor, ...(parts.factors ?? [])].map((it) => [it.kind, it]))
  const unknown = unknownKind(config.methods, factors)
  if (unknown) {
    const known = [...factors.keys()].join(', ')
    const reason = `DOORWARD_CONFIG.methods: no factor is named "${unknown}"; there are: ${known}`
    throw new Unavailable('configuration', reason)
  }

  const keys = new KeyRing(secrets)
  return {
    config,
    keys,
    envelopes: new EnvelopeCache(keys),
    operatorKey,
    cells,
    db: new Database(databaseUrl, config.storeTimeoutSeconds * SECOND),
    clock,
    random,
    log,
    evaluator: new Evaluator(assets.cedar, assets.policies),
    passwords: new PasswordHasher(assets.argon2),
    factors,
    leases: new BoundedMap(LEASED_TENANTS),
    decisions: new DecisionLog(),
  }
}

export function createContext(
  services: Services,
  caller: Caller,
  waitUntil: (work: Promise<unknown>) => void,
): Context {
  const report = (fault: unknown): void => {
    const { requestId } = caller
    services.log({
      level: 'error',
      message: 'Deferred work failed',
      requestId,
      cause: describeFault(fault),
    })
  }
  return { ...services, caller, defer: (work) => waitUntil(work.catch(report)) }
}
