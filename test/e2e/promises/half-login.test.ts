import { expect, test } from 'vitest'
import { PASSWORD, useWorld } from '../../harness/world.ts'

// Promise 1: never half logged in.
const world = useWorld()
const anything = { action: 'read', resource: { type: 'Document', id: 'any' } }

test.for([
  { body: {}, view: { state: 'identifying' } },
  {
    body: { identifier: 'x' },
    view: { state: 'authenticating', next: ['password', 'passkey'], completed: [] },
  },
])('$view.state gives no access to anything', async ({ body, view }) => {
  const browser = world.browser()
  expect((await browser.post('/login', body)).body).toMatchObject(view)
  expect(await browser.view()).toMatchObject(view)
  expect([...browser.cookies.keys()]).toEqual(['doorward-flow'])

  expect((await browser.post('/authorize', anything)).outcome).toBe('401 unauthenticated')
  expect((await browser.post('/refresh')).outcome).toBe('401 invalid_refresh_token')
  expect((await browser.get('/api/me')).outcome).toBe('401 unauthenticated')
})

test('a factor that the step does not list is refused, and the login stays where it was', async () => {
  const { identifier } = await world.createUser()
  const browser = world.browser()
  await browser.post('/login', { identifier })

  const skipped = await browser.post('/login/factor', { kind: 'totp', code: '123456' })
  expect(skipped.outcome).toBe('409 wrong_state')
  const done = await browser.post('/login/factor', { kind: 'password', password: PASSWORD })
  expect(done.body).toMatchObject({ state: 'authenticated', factors: ['password'] })
  expect(browser.cookie('doorward-flow')).toBeUndefined()
})

test('a factor without a login in progress is refused', async () => {
  const proof = { kind: 'password', password: PASSWORD }
  expect((await world.browser().post('/login/factor', proof)).outcome).toBe('409 wrong_state')
})

test('a user without a password cannot log in with any', async () => {
  const user = await world.createUser({ password: undefined })
  expect((await world.browser().login({ ...user, password: PASSWORD })).outcome).toBe(
    '401 invalid_credentials',
  )
})

test('no token works in the place of another kind', async () => {
  const browser = await world.signIn()
  await browser.post('/login', { identifier: browser.user.identifier })
  const names = ['doorward', 'doorward-refresh', 'doorward-device', 'doorward-flow']

  for (const given of names) {
    for (const slot of names.filter((name) => name !== given)) {
      const confused = browser.sameDevice().setCookie(slot, browser.cookie(given))
      if (slot === 'doorward-device')
        confused.setCookie('doorward-refresh', browser.cookie('doorward-refresh'))
      expect(await confused.view(), `${given} as ${slot}`).toEqual({ state: 'guest' })
      expect((await confused.post('/refresh')).status, `${given} as ${slot}`).toBe(401)
    }
  }
  expect((await browser.post('/refresh')).status).toBe(200)
})

test('a second login in progress leaves the live session alone', async () => {
  const browser = await world.signIn()
  await browser.post('/login', { identifier: 'someone-else@example.test' })
  await browser.post('/login/factor', { kind: 'password', password: 'not the password' })
  expect(await browser.view()).toMatchObject({
    sessionId: browser.signedIn.sessionId,
    pending: { state: 'authenticating', completed: [] },
  })
})

test('a login in progress lasts 15 minutes', async () => {
  const { identifier } = await world.createUser()
  const browser = world.browser()
  await browser.post('/login', { identifier })
  await world.pass(14 * 60_000)
  expect(await browser.state()).toBe('authenticating')
  await world.pass(61_000)
  const late = await browser.post('/login/factor', { kind: 'password', password: PASSWORD })
  expect(late.outcome).toBe('409 wrong_state')
})
