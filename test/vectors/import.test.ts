import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, inject, test } from 'vitest'
import { importBatch, importFile, saveFile } from '../harness/transfer.ts'
import { useWorld } from '../harness/world.ts'

const world = useWorld({ config: { rateLimits: { login: { limit: 10_000 } } } })
const pathOf = (name) => join(inject('vectorsFolder'), name)
const load = (name) => JSON.parse(readFileSync(pathOf(name), 'utf8'))
const argon2 = load('argon2/vectors.json')
const supabase = load('supabase-auth/vectors.json')
const firebase = load('firebase-scrypt/vectors.json')
let made = 0

/** The wrong password goes first, while the hash is still the imported one. */
async function expectLogin(user) {
  const wrong = await world.browser().login({ ...user, password: `!${user.password}` })
  const right = await world.browser().login(user)
  expect([wrong.status, right.status], user.identifier).toEqual([401, 200])
  expect(right.body.state).toBe(user.state ?? 'authenticated')
}

async function importHash(passwordHash) {
  const identifier = `vector-${++made}@example.test`
  const [outcome] = await importBatch(world, [{ identifier, passwordHash }])
  return { identifier, outcome }
}

describe('published pairs', () => {
  const pairs = [
    ...load('auth0/pairs.json').pairs,
    ...load('django/vectors.json').pairs,
    ...supabase.pairs,
    ...argon2.vectors.map(({ password, encoded }) => ({ password, hash: encoded })),
  ].map((pair) => ({ ...pair, mebibytes: (/\$m=(\d+),/.exec(pair.hash)?.[1] ?? 0) / 1024 }))
  const fitting = pairs.filter(({ mebibytes }) => mebibytes <= 64)
  const oversized = pairs.filter(({ mebibytes }) => mebibytes > 64)

  test('37 fit, and 6 do not', () => expect([fitting.length, oversized.length]).toEqual([37, 6]))

  test.for(fitting)('$hash logs in', async ({ password, hash }) => {
    const { identifier, outcome } = await importHash(hash)
    expect(outcome).toEqual({ kind: 'imported' })
    await expectLogin({ identifier, password })
  })

  test.for(oversized)('$hash is refused for its memory', async ({ hash, mebibytes }) => {
    const reason = `password_hash: needs ${mebibytes} MiB of memory; the limit is 64 MiB`
    expect((await importHash(hash)).outcome).toEqual({ kind: 'rejected', reason })
  })

  test.for(firebase.projects)('every Firebase pair of $from logs in', async (project) => {
    const users = project.users.map(({ salt, hash }) => {
      const localId = `vector-${++made}`
      return {
        localId,
        email: `${localId}@example.test`,
        emailVerified: true,
        salt,
        passwordHash: hash,
      }
    })
    const report = await importFile(
      world,
      saveFile(world, 'firebase.json', JSON.stringify({ users })),
      'default',
      ...['--firebase-signer-key', project.signerKey],
      ...['--firebase-salt-separator', firebase.saltSeparator],
      ...['--firebase-rounds', firebase.rounds, '--firebase-mem-cost', firebase.memCost],
    )
    expect(report).toMatchObject({ code: 0, imported: users.length })
    for (const [i, { password }] of project.users.entries())
      await expectLogin({ identifier: users[i].email, password })
  })
})

describe('published faults', () => {
  const isMismatch = ({ error }) => error === 'ARGON2_VERIFY_MISMATCH'

  test.for([
    ...supabase.malformed,
    ...argon2.reject
      .filter((it) => !isMismatch(it))
      .map((it) => ({ why: it.error, hash: it.encoded })),
  ])('$why is refused', async ({ hash }) => {
    const { outcome } = await importHash(hash)
    expect(outcome).toEqual({ kind: 'rejected', reason: expect.stringMatching(/^password_hash: /) })
    expect(outcome.reason).not.toContain(hash.slice(-8))
  })

  test.for(argon2.reject.filter(isMismatch))('$encoded does not match', async (vector) => {
    const { identifier, outcome } = await importHash(vector.encoded)
    const { status } = await world.browser().login({ identifier, password: vector.password })
    expect([outcome.kind, status]).toEqual(['imported', 401])
  })
})

describe('sample exports', () => {
  const CLERK = 'clerk-migration-samples'
  const [, password] = /: (\S+)/.exec(readFileSync(pathOf(`${CLERK}/clerk.csv`), 'utf8'))
  const jane = { identifier: 'jane.doe@test.com', password }
  // These demo realms give each user their name as a password.
  const alice = (identifier) => ({
    identifier,
    password: 'alice',
    // Her address is unverified, so the right password leads on to a mailed code.
    state: identifier.includes('@') ? 'pending_workflow' : 'authenticated',
  })
  // In the hand-made CSV, ten phone numbers are under the wrong column, and one cell has two addresses.
  const rejections = [
    ...Array.from(
      { length: 10 },
      (_, i) => `${17 + i} has no email address, user name or phone number`,
    ),
    '27 email: is not an email address',
  ]

  test.for([
    ['auth0/password-export-sample.json', 'auth0', { imported: 2 }],
    [`${CLERK}/auth0.json`, 'auth0', { imported: 30 }],
    [`${CLERK}/clerk.json`, 'clerk', { imported: 25 }, jane],
    [`${CLERK}/clerk.csv`, 'clerk', { imported: 69 }, jane],
    [`${CLERK}/firebase.json`, 'firebase', { imported: 50 }],
    [`${CLERK}/firebase.csv`, 'firebase', { imported: 50 }],
    [`${CLERK}/supabase.json`, 'supabase', { imported: 25 }, jane],
    [`${CLERK}/supabase.csv`, 'supabase', { imported: 15, rejections }, jane],
    [
      'keycloak/users-legacy-hashedSaltedValue.json',
      'keycloak',
      { imported: 3, skipped: 1 },
      alice('alice'),
    ],
    ['keycloak/users-secretData.json', 'keycloak', { imported: 3 }, alice('alice@keycloak.org')],
    [
      'keycloak/users-secretData-tenant-a.json',
      'keycloak',
      { imported: 1 },
      alice('alice@tenant-a.org'),
    ],
  ])('%s imports as %s', async ([name, format, { rejections = [], ...totals }, user]) => {
    const tenant = await world.createTenant()
    const report = await importFile(world, pathOf(name), tenant)
    expect(report.rejections.map(({ line, reason }) => `${line} ${reason}`)).toEqual(rejections)
    expect(report).toMatchObject({ format, complete: true, ...totals })
    if (user) await expectLogin({ ...user, tenant })
  })
})
