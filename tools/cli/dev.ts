import { join, resolve } from 'node:path'
import { banner } from '../local/banner.ts'
import { seedDemo } from '../local/demo.ts'
import { readOverrides } from '../local/overrides.ts'
import { buildWorkers, findProject } from '../local/project.ts'
import { startStack } from '../local/stack.ts'
import { announce } from '../local/state.ts'
import { UserError } from '../user-error.ts'

export interface DevFlags {
  port: number
  dir: string
  config?: string
  worker?: string[]
}

const SCHEDULE_MS = 60_000

/** Runs the local stack until a signal arrives. */
export async function dev(flags: DevFlags): Promise<void> {
  const dir = resolve(flags.dir)
  const project = findProject(process.cwd(), flags.worker)
  const overrides = flags.config ? readOverrides(flags.config) : {}

  // Listening starts first, so that a signal during start-up also ends in an orderly stop.
  const stop = Promise.withResolvers<void>()
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop.resolve())

  console.log('Building and starting…')
  await using stack = await startStack({
    port: flags.port,
    dir,
    overrides,
    workers: () => buildWorkers(project, join(dir, 'bundle')),
    onLog: console.error,
  })
  // Some of the configuration can only be checked against the worker's own code.
  if (!(await fetch(`${stack.url}/healthz`)).ok) {
    throw new UserError('Doorward did not start. Its log line has the cause.')
  }
  const logins = await seedDemo(stack, dir)
  await stack.runScheduled()
  using _schedule = setInterval(() => stack.runScheduled().catch(console.error), SCHEDULE_MS)

  const { url, operatorKey, databaseUrl, mailUrl } = stack
  using _announcement = announce(dir, { url, operatorKey, databaseUrl, mailUrl })
  console.log(banner(stack, project, dir, logins))

  await stop.promise
  console.log('Stopping…')
}
