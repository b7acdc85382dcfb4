import { createWriteStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { hashSync } from 'bcryptjs'

export const SHAPES = ['csv', 'json', 'jsonl'] as const
export type Shape = (typeof SHAPES)[number]

export const PASSWORD = 'a benchmark password'
const CHUNK_USERS = 1000

/** Scattered as real addresses are, since sorted ones would flatter the index. */
export function addressOf(n: number): string {
  return `${(Math.imul(n, 0x9e3779b1) >>> 0).toString(36)}.${n}@example.test`
}

/** Everyone has a name, a role and a bcrypt hash, and every tenth user a TOTP secret. */
export function writeUsers(path: string, count: number, shape: Shape): Promise<void> {
  const hash = hashSync(PASSWORD, 10)
  const userOf = (n: number): Record<string, string> => ({
    email: addressOf(n),
    name: `Person Number ${n}`,
    password_hash: hash,
    roles: 'viewer',
    totp_secret: n % 10 === 5 ? 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ' : '',
  })
  const lineOf = (n: number): string => {
    if (shape === 'csv') return `${Object.values(userOf(n))}\n`
    return `${JSON.stringify(userOf(n))}${shape === 'json' && n < count ? ',' : ''}\n`
  }

  function* text(): Generator<string> {
    if (shape === 'csv') yield `${Object.keys(userOf(0))}\n`
    if (shape === 'json') yield '[\n'
    for (let first = 1; first <= count; first += CHUNK_USERS) {
      const length = Math.min(CHUNK_USERS, count - first + 1)
      yield Array.from({ length }, (_, i) => lineOf(first + i)).join('')
    }
    if (shape === 'json') yield ']\n'
  }
  return pipeline(text(), createWriteStream(path))
}
