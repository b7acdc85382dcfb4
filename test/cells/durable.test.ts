import { runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { expect, test } from 'vitest'
import { callCell } from '../../lib/cells/cells.ts'
import { DurableCells } from '../../lib/cells/durable/cells.ts'
import { systemClock } from '../../lib/runtime/clock.ts'
import { systemRandom } from '../../lib/runtime/random.ts'
import { cellContract } from './contract.ts'
import { increment, put } from './rules.ts'
import { outside } from './worker.ts'

const inside = (address, read) =>
  runInDurableObject(env.CELLS.getByName(address), (_cell, { storage }) => read(storage))

function tidy(address, deliver) {
  outside.deliver = deliver
  return runDurableObjectAlarm(env.CELLS.getByName(address))
}

const exists = (address) =>
  inside(address, async (storage) => {
    const tables = storage.sql.exec("SELECT 1 FROM sqlite_master WHERE name = 'records'").toArray()
    return tables.length > 0 || (await storage.getAlarm()) !== null
  })

cellContract({
  cells: new DurableCells(env.CELLS, systemClock, 20_000),
  time: outside,
  tidy,
  exists,
})

function caller(namespace, timeoutMs = 20_000) {
  const cells = new DurableCells(namespace, systemClock, timeoutMs)
  const ctx = { cells, clock: systemClock, random: systemRandom, caller: { requestId: 'test' } }
  return (address, command, input) => callCell(ctx, address, command, input)
}

/** Commits every call, then fails the first few as the runtime would. */
function losingReplies(count, flags) {
  const namespace = {
    attempts: 0,
    getByName: (name) => ({
      async run(message) {
        const reply = await env.CELLS.getByName(name).run(message)
        if (++namespace.attempts <= count) throw Object.assign(new Error('lost'), flags)
        return reply
      },
    }),
  }
  return namespace
}

test('a retry after a lost reply does not run the rule again', async () => {
  const namespace = losingReplies(2, { retryable: true })
  expect(await caller(namespace)('lost', increment, { id: 'n' })).toBe(1)
  expect(namespace.attempts).toBe(3)
})

test.for([
  { flags: { retryable: true }, attempts: 3 },
  { flags: { retryable: true, overloaded: true }, attempts: 1 },
  { flags: {}, attempts: 1 },
])('errors with $flags end after $attempts attempts', async ({ flags, attempts }) => {
  const namespace = losingReplies(99, flags)
  await expect(caller(namespace)('failing', increment, { id: 'n' })).rejects.toThrow('cells:')
  expect(namespace.attempts).toBe(attempts)
})

test('an object that never answers becomes a fault', async () => {
  const silent = { getByName: () => ({ run: () => new Promise(() => {}) }) }
  await expect(caller(silent, 20)('silent', increment, { id: 'n' })).rejects.toThrow('timed out')
})

test('the commit that fills the outbox sets the alarm, and a failed drain sets it again', async () => {
  await caller(env.CELLS)('alarmed', put, { id: 'a', value: 1, post: 'hello' })
  const alarmIn = async () => (await inside('alarmed', (it) => it.getAlarm())) - outside.now
  expect(await alarmIn()).toBe(250)

  const delays = []
  for (let i = 0; i < 8; i++) {
    await tidy('alarmed', () => Promise.reject(new Error('down')))
    delays.push((await alarmIn()) / 1000)
  }
  expect(delays).toEqual([1, 2, 4, 8, 16, 32, 60, 60])
})

test('an outbox longer than one batch is drained to the end', async () => {
  for (let i = 0; i < 7; i++)
    await caller(env.CELLS)('long', put, { id: 'a', value: i, post: 'x'.repeat(100_000) })
  const batches = []
  for (let i = 0; i < 3; i++) await tidy('long', async (messages) => batches.push(messages.length))
  expect(batches).toEqual([5, 2])
})
