import { existsSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { bundleWorker } from '../build/bundle.ts'
import { findWranglerConfig, readWranglerConfig } from '../build/wrangler-config.ts'
import { IS_CHECKOUT, ROOT } from '../paths.ts'
import { UserError } from '../user-error.ts'
import { type Worker, workerOf } from './workerd.ts'

export interface Project {
  config: string
  /** The wrangler configurations of workers to serve beside Doorward. */
  guarded: string[]
  hasExample: boolean
}

export function findProject(folder: string, workers: string[] = []): Project {
  const config = findWranglerConfig(folder)
  if (!config) {
    throw new UserError(
      `${folder} has no wrangler.toml. Run this in your project, or start one with \`doorward init\`.`,
    )
  }
  const missing = workers.find((path) => !existsSync(path))
  if (missing) throw new UserError(`--worker: ${missing} does not exist.`)

  const hasExample = IS_CHECKOUT && folder === ROOT && workers.length === 0
  const guarded = hasExample ? [join(ROOT, 'examples/documents-api')] : workers
  return {
    config,
    hasExample,
    guarded: guarded.map((path) => resolve(findWranglerConfig(path) ?? path)),
  }
}

/** Doorward, and on its host the workers that it guards, bundled as for a deploy. */
export async function buildWorkers(
  project: Project,
  folder: string,
): Promise<[Worker, ...Worker[]]> {
  const [doorward, ...guarded] = await Promise.all([
    bundleWorker(project.config, join(folder, 'doorward')).then(workerOf),
    ...project.guarded.map(async (config, i) => ({
      ...workerOf(await bundleWorker(config, join(folder, `guarded-${i}`))),
      routes: await localRoutes(config),
    })),
  ])
  return [doorward, ...guarded]
}

/** The paths of its own routes. A whole host cannot be had here, so that becomes `/api/*`. */
async function localRoutes(config: string): Promise<string[]> {
  const { routes = [], route } = await readWranglerConfig(config)
  const paths = [...routes, ...(route ? [route] : [])]
    .map((it) => (typeof it === 'string' ? it : it.pattern).replace(/^(https?:\/\/)?[^/]*/, ''))
    .filter((path) => !['', '/', '/*'].includes(path))
  return (paths.length > 0 ? paths : ['/api/*']).map((path) => `*${path}`)
}
