import { hash } from 'node:crypto'
import { DatabaseSync, type StatementSync } from 'node:sqlite'

/** A map from text to text outside the JavaScript heap, where a million entries cost far less. */
export class ScratchMap implements Disposable {
  readonly #database: DatabaseSync
  readonly #insert: StatementSync
  readonly #select: StatementSync

  /** Unless it holds secrets, what outgrows 32 MiB moves to a nameless temporary file. */
  constructor({ holdsSecrets }: { holdsSecrets: boolean }) {
    this.#database = new DatabaseSync(holdsSecrets ? ':memory:' : '')
    this.#database.exec(`
      PRAGMA journal_mode = OFF; PRAGMA cache_size = -32768;
      CREATE TABLE entries (key BLOB PRIMARY KEY, value TEXT) WITHOUT ROWID; BEGIN`)
    this.#insert = this.#database.prepare('INSERT OR IGNORE INTO entries VALUES (unhex(?), ?)')
    this.#select = this.#database.prepare('SELECT value FROM entries WHERE key = unhex(?)')
  }

  /** False if the key is there already, which keeps its first value. */
  add(key: string, value: string): boolean {
    return this.#insert.run(digestOf(key), value).changes > 0
  }

  get(key: string): string | undefined {
    return this.#select.get(digestOf(key))?.value as string | undefined
  }

  [Symbol.dispose](): void {
    this.#database.close()
  }
}

function digestOf(key: string): string {
  return hash('sha256', key).slice(0, 32)
}
