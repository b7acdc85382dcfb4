import { migrate } from '../db/migrate.ts'
import { UserError } from '../user-error.ts'

export async function migrateCommand(): Promise<void> {
  const url = process.env.DATABASE_URL
  if (!url) throw new UserError('Set DATABASE_URL to the connection string of the database.')

  const applied = await migrate(url).catch((fault: Error) => {
    throw new UserError(`No migration was applied: ${fault.message}`)
  })
  console.log(applied.length > 0 ? `Applied: ${applied.join(', ')}` : 'The database is up to date.')
}
