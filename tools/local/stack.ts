import { join } from 'node:path'
import type { Miniflare } from 'miniflare'
import type { Config } from '../../lib/config/config.ts'
import { parseSettings, readEnvironment } from '../../lib/config/environment.ts'
import { isSettings, mergeSettings, type Settings } from '../../lib/config/merge.ts'
import { migrate } from '../db/migrate.ts'
import { freePort, LOOPBACK } from './listen.ts'
import { startMailCatcher } from './mail-catcher.ts'
import { startNeonEndpoint } from './neon-endpoint.ts'
import { startPostgres } from './postgres.ts'
import { claim, type LocalInfo, loadSecrets } from './state.ts'
import { startWorkerd, type Worker } from './workerd.ts'

export interface StackOptions {
  /** 0 takes any free port. */
  port: number
  dir: string
  overrides: Settings
  /** Called once the port and the folder are held. It runs while Postgres starts. */
  workers(): Promise<[doorward: Worker, ...others: Worker[]]>
  /** A last word on the workers, after Doorward has been given its variables. */
  adapt?(workers: [doorward: Worker, ...others: Worker[]]): Worker[]
  onLog(line: string): void
}

export interface Stack extends LocalInfo, AsyncDisposable {
  config: Config
  miniflare: Miniflare
  /** Runs the scheduled job once, as a cron trigger would. */
  runScheduled(): Promise<void>
}

/** Doorward's production bundle and drivers on one machine. Disposal stops all of it. */
export async function startStack(options: StackOptions): Promise<Stack> {
  const { dir, overrides, onLog } = options
  const port = await freePort(options.port)
  await using started = new AsyncDisposableStack()
  started.use(await claim(dir))
  const secrets = loadSecrets(dir)

  const building = options.workers()
  started.defer(() => building.then(ignore, ignore))
  building.catch(ignore)
  const postgres = started.use(await startPostgres(join(dir, 'postgres'), secrets.databasePassword))
  await migrate(postgres.url)
  const neon = started.use(await startNeonEndpoint(postgres.url))
  const mail = started.use(await startMailCatcher(join(dir, 'mail.jsonl'), secrets.mailKey))

  const [doorward, ...others] = await building
  const address = `http://localhost:${port}`
  const variables = {
    ...doorward.bindings,
    DOORWARD_CONFIG: JSON.stringify(localSettings(doorward, address, mail.url, overrides)),
    DOORWARD_SECRETS: secrets.ring,
    DOORWARD_OPERATOR_KEY: secrets.operatorKey,
    DATABASE_URL: neon.url,
    RESEND_API_KEY: secrets.mailKey,
  }
  const { config } = readEnvironment(variables)

  const configured: [Worker, ...Worker[]] = [{ ...doorward, bindings: variables }, ...others]
  const workers = options.adapt?.(configured) ?? configured
  const miniflare = await startWorkerd({ port, storage: join(dir, 'cells'), workers, onLog })
  started.defer(() => miniflare.dispose())

  const running = started.move()
  return {
    url: address + config.basePath,
    operatorKey: secrets.operatorKey,
    databaseUrl: postgres.url,
    mailUrl: mail.url,
    config,
    miniflare,
    async runScheduled() {
      const { outcome } = await (await miniflare.getWorker(doorward.name)).scheduled()
      if (outcome !== 'ok') onLog(`The scheduled job ended with: ${outcome}`)
    },
    [Symbol.asyncDispose]: () => running.disposeAsync(),
  }
}

/** The deployment's own settings, less those that only fit its public host, then the overrides. */
function localSettings(
  doorward: Worker,
  address: string,
  mailUrl: string,
  overrides: Settings,
): Settings {
  const deployed = parseSettings(doorward.bindings?.DOORWARD_CONFIG)
  const local = {
    url: address,
    cookies: { domain: null, sameSite: null },
    passkeys: { rpId: null },
    pages: { returnTo: null },
    mail: { resendUrl: mailUrl },
  }
  const settings = mergeSettings(mergeSettings(deployed, local), overrides)

  const { origins = [] } = settings
  const numeric = address.replace('localhost', LOOPBACK)
  // The deployed origin stays listed, since the logo may be there.
  const own =
    typeof deployed.url === 'string' && isSettings(deployed.brand) && deployed.brand.logo
      ? [deployed.url]
      : []
  return Array.isArray(origins) ? { ...settings, origins: [...origins, ...own, numeric] } : settings
}

function ignore(): void {}
