import { type CellNamespace, DurableCells } from '../lib/cells/durable/cells.ts'
import type { ConfigInput } from '../lib/config/config.ts'
import { isSameEnvironment, readEnvironment } from '../lib/config/environment.ts'
import type { Services } from '../lib/context.ts'
import type { Extensions } from '../lib/extensions.ts'
import { runJobs } from '../lib/jobs/run.ts'
import type { Mailer } from '../lib/mail/mailer.ts'
import { SECOND, systemClock } from '../lib/runtime/clock.ts'
import { Unavailable } from '../lib/runtime/faults.ts'
import { consoleLog } from '../lib/runtime/log.ts'
import { type Assets, createContext, createServices, type Parts } from '../lib/services.ts'
import { createApp } from './app.ts'
import { answerGuard } from './guard.ts'
import type { Api, Platform } from './http/api.ts'
import { type Failure, failureOf, failureResponse } from './http/problem.ts'

export interface DoorwardOptions
  extends Extensions,
    Partial<Pick<Parts, 'cells' | 'clock' | 'random'>> {
  /** The default export of `.build/assets.js`. */
  assets: Assets
  /** Settings from code. DOORWARD_CONFIG is merged over them. */
  config?: Partial<ConfigInput>
}

interface Bindings {
  CELLS?: CellNamespace
  EMAIL?: Mailer
}

type WaitUntil = Platform['waitUntil']

/** Doorward in one isolate. It is set up at the first call, because that is when `env` arrives. */
export class Runtime {
  readonly #options: DoorwardOptions
  #built: { env: object; services: Services; app?: Api } | undefined

  constructor(options: DoorwardOptions) {
    this.#options = options
  }

  fetch(request: Request, env: object, waitUntil: WaitUntil): Response | Promise<Response> {
    let app: Api
    try {
      app = this.app(env)
    } catch (fault) {
      return failureResponse(failureToStart(fault))
    }
    return app.fetch(request, {
      peer: request.headers.get('CF-Connecting-IP') ?? undefined,
      waitUntil,
    })
  }

  async guard(message: string, env: object, waitUntil: WaitUntil): Promise<string> {
    try {
      return JSON.stringify(await answerGuard(this.#build(env).services, message, waitUntil))
    } catch (fault) {
      return JSON.stringify({ ok: false, ...failureToStart(fault) })
    }
  }

  scheduled(env: object, waitUntil: WaitUntil): Promise<void> {
    const caller = { requestId: crypto.randomUUID() }
    return runJobs(createContext(this.#build(env).services, caller, waitUntil))
  }

  app(env: object): Api {
    const built = this.#build(env)
    built.app ??= createApp(built.services)
    return built.app
  }

  /** An isolate can outlive a change of secrets, and must not go on accepting the old ones. */
  #build(env: object): { services: Services; app?: Api } {
    if (this.#built && isSameEnvironment(env, this.#built.env)) return this.#built

    const environment = readEnvironment(env, this.#options.config)
    const { CELLS, EMAIL } = env as Bindings
    const timeoutMs = environment.config.storeTimeoutSeconds * SECOND
    const cells = this.#options.cells ?? (CELLS && new DurableCells(CELLS, systemClock, timeoutMs))
    if (!cells) throw new Unavailable('configuration', 'CELLS: bind it to the class DoorwardCell')

    const services = createServices(environment, {
      ...this.#options,
      cells,
      platformMailer: EMAIL,
      bindings: env,
    })
    this.#built = { env, services }
    return this.#built
  }
}

function failureToStart(fault: unknown): Failure {
  return failureOf(fault, { log: consoleLog, caller: { requestId: crypto.randomUUID() } })
}
