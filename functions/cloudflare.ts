import { DurableObject, WorkerEntrypoint } from 'cloudflare:workers'
import { type CellNamespace, DurableCells } from '../lib/cells/durable/cells.ts'
import { DurableCell } from '../lib/cells/durable/object.ts'
import { COMMANDS } from '../lib/commands.ts'
import { isSameEnvironment, readEnvironment } from '../lib/config/environment.ts'
import type { Services } from '../lib/context.ts'
import { Database } from '../lib/db/database.ts'
import { SECOND, systemClock } from '../lib/runtime/clock.ts'
import { consoleLog } from '../lib/runtime/log.ts'
import { createContext, createServices, type Parts } from '../lib/services.ts'
import { deliverMessages } from '../lib/sync/deliver.ts'
import { repairPendingChanges } from '../lib/sync/repair.ts'
import { createApp } from './app.ts'
import { answerGuard } from './guard.ts'
import type { Api } from './http/api.ts'
import { type Failure, failureOf, failureResponse } from './http/problem.ts'

interface Env {
  CELLS: CellNamespace
  DATABASE_URL: string
}

interface Worker extends WorkerEntrypoint<Env> {
  guard(message: string): Promise<string>
}

/** Nobody waits on a drain, so it has time for a suspended Neon compute to wake. */
const DRAIN_TIMEOUT_MS = 20 * SECOND

/** The Durable Object behind every cell. */
export class DoorwardCell extends DurableObject<Env> {
  readonly #cell = new DurableCell(this.ctx.storage, {
    commands: COMMANDS,
    deliver: (messages) =>
      deliverMessages(new Database(this.env.DATABASE_URL.trim(), DRAIN_TIMEOUT_MS), messages),
    clock: systemClock,
    log: consoleLog,
  })

  run(message: string): Promise<string> {
    return this.#cell.run(message)
  }

  override alarm(): Promise<void> {
    return this.#cell.alarm()
  }
}

/** The Worker: HTTP for browsers, `guard` for bound workers, and the scheduled job. */
export function createWorker(
  parts: Omit<Parts, 'cells'>,
): new (
  ctx: ExecutionContext,
  env: Env,
) => Worker {
  let services: Services | undefined
  let app: Api | undefined
  let builtFrom: Env | undefined

  /** An isolate can outlive a change of secrets, and must not go on accepting the old ones. */
  function servicesFor(env: Env): Services {
    if (!services || !builtFrom || !isSameEnvironment(env, builtFrom)) {
      app = undefined
      const environment = readEnvironment(env)
      const timeoutMs = environment.config.storeTimeoutSeconds * SECOND
      const cells = new DurableCells(env.CELLS, systemClock, timeoutMs)
      services = createServices(environment, { ...parts, cells })
      builtFrom = env
    }
    return services
  }

  return class extends WorkerEntrypoint<Env> {
    readonly #waitUntil = (work: Promise<unknown>): void => this.ctx.waitUntil(work)

    override fetch(request: Request): Response | Promise<Response> {
      try {
        const current = servicesFor(this.env)
        app ??= createApp(current)
      } catch (fault) {
        return failureResponse(failureToStart(fault))
      }
      const peer = request.headers.get('CF-Connecting-IP') ?? undefined
      return app.fetch(request, { peer, waitUntil: this.#waitUntil })
    }

    async guard(message: string): Promise<string> {
      try {
        return JSON.stringify(await answerGuard(servicesFor(this.env), message, this.#waitUntil))
      } catch (fault) {
        return JSON.stringify({ ok: false, ...failureToStart(fault) })
      }
    }

    override scheduled(): Promise<void> {
      const caller = { requestId: crypto.randomUUID() }
      return repairPendingChanges(createContext(servicesFor(this.env), caller, this.#waitUntil))
    }
  }
}

function failureToStart(fault: unknown): Failure {
  return failureOf(fault, { log: consoleLog, caller: { requestId: crypto.randomUUID() } })
}
