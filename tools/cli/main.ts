#!/usr/bin/env node
import { Command, InvalidArgumentError, Option } from 'commander'
import { PolicyError } from '../../lib/authz/source.ts'
import { Unavailable } from '../../lib/runtime/faults.ts'
import { UserError } from '../user-error.ts'

// Each command is imported when it runs: wrangler and Cedar take a second to load.
const program = new Command('doorward').description('Run and operate Doorward')

program
  .command('dev')
  .description('run the production bundle locally, on workerd and Postgres')
  .option('--port <port>', 'port to bind on loopback; 0 takes any', parsePort, 8787)
  .option('--dir <folder>', 'where all local state is kept', '.doorward')
  .option('--config <file>', 'JSON to merge over the configuration')
  .addOption(new Option('--runtime <name>').choices(['workers']).default('workers'))
  .addOption(new Option('--cells <name>').choices(['durable-objects']).default('durable-objects'))
  .action(async (flags) => (await import('./dev.ts')).dev(flags))

program
  .command('build')
  .description('validate the policies and stage what wrangler bundles')
  .action(async () => (await import('../build/assets.ts')).buildAssets(process.cwd()))

program
  .command('migrate')
  .description('apply missing migrations to the database at $DATABASE_URL')
  .action(async () => (await import('./migrate.ts')).migrateCommand())

try {
  await program.parseAsync()
} catch (fault) {
  const isExpected = [UserError, PolicyError, Unavailable].some((kind) => fault instanceof kind)
  console.error(isExpected ? (fault as Error).message : fault)
  process.exitCode = 1
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text)
  throw new InvalidArgumentError('It must be a number from 0 to 65535.')
}
