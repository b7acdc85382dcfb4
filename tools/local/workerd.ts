import {
  convertV4MiniflareOptions,
  Log,
  LogLevel,
  Miniflare,
  type V4WorkerOptions,
} from 'miniflare'
import { unstable_getMiniflareWorkerOptions, unstable_readConfig } from 'wrangler'
import type { Bundle } from '../build/bundle.ts'
import { LOOPBACK } from './listen.ts'

export type Worker = V4WorkerOptions & { name: string }

export interface WorkerdOptions {
  port: number
  /** Where Durable Objects and other bindings keep their data. */
  storage: string
  /** The first takes every request that no other's route matches. */
  workers: Worker[]
  onLog(line: string): void
}

/** A bundle with the bindings that its own wrangler configuration declares. */
export function workerOf({ configPath, folder, modules }: Bundle): Worker {
  const config = unstable_readConfig({ config: configPath })
  const { modulesRules, ...options } = unstable_getMiniflareWorkerOptions(configPath).workerOptions
  return { ...options, name: config.name ?? 'worker', modulesRoot: folder, modules }
}

export async function startWorkerd(options: WorkerdOptions): Promise<Miniflare> {
  const { port, storage, workers, onLog } = options
  const miniflare = keepingSignalHandlers(
    () =>
      new Miniflare(
        convertV4MiniflareOptions({
          host: LOOPBACK,
          port,
          cf: false,
          telemetry: { enabled: false },
          log: new Log(LogLevel.NONE),
          handleStructuredLogs: ({ message }) => onLog(message),
          resourcePersistencePath: storage,
          workers,
        }),
      ),
  )
  try {
    await miniflare.ready
    return miniflare
  } catch (fault) {
    await miniflare.dispose().catch(() => {})
    throw fault
  }
}

/** Miniflare's handlers exit the process at once, before Postgres could be stopped. */
function keepingSignalHandlers<T>(create: () => T): T {
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
  const before = signals.flatMap((signal) => process.listeners(signal))
  const created = create()
  for (const signal of signals) {
    const added = process.listeners(signal).filter((listener) => !before.includes(listener))
    for (const listener of added) process.off(signal, listener)
  }
  return created
}
