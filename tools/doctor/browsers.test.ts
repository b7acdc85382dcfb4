import { expect, test } from 'vitest'
import { examineBrowsers } from './browsers.ts'

const url = 'https://auth.example.com'
const APP = 'https://app.example.com'
const SETUP = { url, origins: [], cookies: { sameSite: 'Lax' }, passkeyRpId: 'example.com' }
const shared = (domain) => ({ cookies: { sameSite: 'Lax', domain } })

test.for([
  [
    { origins: [APP], ...shared('example.com') },
    { pages: [`${APP}/home`], guarded: [APP] },
    'ok',
    undefined,
  ],
  [{}, { reachedAt: 'https://id.example.com/auth' }, 'fault', 'url = "https://id.example.com"'],
  [{}, { pages: [APP] }, 'fault', `Add "${APP}"`],
  [{ origins: ['https://example.org'] }, {}, 'fault', 'one domain'],
  [
    { origins: ['https://example.org'], cookies: { sameSite: 'None' } },
    {},
    'warning',
    'one domain',
  ],
  [{ origins: [APP], passkeyRpId: 'auth.example.com' }, {}, 'warning', 'rpId = "example.com"'],
  [{}, { guarded: [APP] }, 'fault', 'cookies.domain = "example.com"'],
  [shared('example.com'), { guarded: [APP] }, 'warning', '`origins`'],
  [shared('workers.dev'), {}, 'fault', 'a domain of your own'],
  [
    { url: 'https://a.one.workers.dev', origins: ['https://b.two.workers.dev'] },
    { reachedAt: 'https://a.one.workers.dev' },
    'fault',
    'one domain',
  ],
])('%j called by %j', ([setup, callers, level, fix]) => {
  const findings = examineBrowsers(
    { ...SETUP, ...setup },
    { reachedAt: url, pages: [], guarded: [], ...callers },
  )
  expect(findings).toEqual([
    { level, text: expect.any(String), fix: fix && expect.stringContaining(fix) },
  ])
})
