#!/usr/bin/env node
// Runs on Node 20, and hands over to the Node that the package installed for wrangler and itself.
import { spawn } from 'node:child_process'
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { delimiter, dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const NEEDED_NODE = 24

// In a checkout the source is run, since `dist` may be older.
const source = new URL('../../../tools/cli/main.ts', import.meta.url)
const main = existsSync(source) ? source : new URL('main.js', import.meta.url)

if (Number.parseInt(process.versions.node, 10) >= NEEDED_NODE) await import(main.href)
else handOver()

function handOver(): void {
  const require = createRequire(import.meta.url)
  const node = join(
    dirname(require.resolve('node/package.json')),
    require('node/package.json').bin.node,
  )
  const env = { ...process.env, PATH: dirname(node) + delimiter + process.env.PATH }
  const child = spawn(node, [fileURLToPath(main), ...process.argv.slice(2)], {
    stdio: 'inherit',
    env,
  })
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const)
    process.on(signal, () => child.kill(signal))
  child.on('exit', (code) => process.exit(code ?? 1))
  child.on('error', () => {
    console.error(
      `Doorward needs Node ${NEEDED_NODE}. Use that, or allow the install script of the package "node".`,
    )
    process.exit(1)
  })
}
