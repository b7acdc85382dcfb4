import { type Clock, SECOND } from '../runtime/clock.ts'
import { Unavailable } from '../runtime/faults.ts'
import { type Random, randomName } from '../runtime/random.ts'
import type { Mailer } from './mailer.ts'

interface ResendOptions {
  url: string
  apiKey: string
  fetch: typeof fetch
  clock: Clock
  random: Random
}

/** Three tries and their pauses fit in the 30 seconds that Workers allow after a reply. */
const ATTEMPTS = 3
const TIMEOUT_MS = 7 * SECOND

/** Resend's HTTP API. The idempotency key keeps a retry from sending the mail twice. */
export function resendMailer({ url, apiKey, fetch, clock, random }: ResendOptions): Mailer {
  return {
    async send(mail) {
      const headers = {
        Authorization: `Bearer ${apiKey}`,
        'Content-Type': 'application/json',
        'Idempotency-Key': randomName(random),
        // Resend refuses requests without one, and Workers add none.
        'User-Agent': 'doorward',
      }
      const request = {
        method: 'POST',
        headers,
        body: JSON.stringify(mail),
        redirect: 'manual',
      } as const

      for (let attempt = 1; ; attempt++) {
        const signal = AbortSignal.timeout(TIMEOUT_MS)
        const response = await fetch(url, { ...request, signal }).catch(() => undefined)
        await response?.body?.cancel()
        if (response?.ok) return

        const mayPass = !response || response.status === 429 || response.status >= 500
        if (!mayPass || attempt === ATTEMPTS) {
          throw new Unavailable(
            'mail',
            response ? `Resend answered ${response.status}` : 'unreachable',
          )
        }
        await clock.sleep(attempt * SECOND)
      }
    },
  }
}
