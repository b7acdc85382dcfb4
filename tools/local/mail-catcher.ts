import { randomUUID } from 'node:crypto'
import { appendFileSync, existsSync, readFileSync } from 'node:fs'
import { z } from 'zod'
import { BoundedMap } from '../../lib/runtime/bounded-map.ts'
import { type JsonReply, parseJson, serveJson } from './http.ts'
import { LOOPBACK } from './listen.ts'

export interface MailCatcher extends AsyncDisposable {
  /** `GET` lists what was caught. `POST` takes mail as Resend's API does. */
  url: string
}

export interface CaughtMail {
  to: string
  from: string
  subject: string
  text: string
  html?: string
}

const MAX_BYTES = 40_000_000

const mailSchema = z
  .object({
    from: z.string().includes('@'),
    to: z.union([z.string().transform((to) => [to]), z.array(z.string()).min(1).max(50)]),
    subject: z.string(),
    text: z.string().optional(),
    html: z.string().optional(),
  })
  .refine(({ text, html }) => text !== undefined || html !== undefined, 'needs text or html')

/** Catches mail in a JSON Lines file, and sends none. */
export async function startMailCatcher(file: string, apiKey: string): Promise<MailCatcher> {
  const lines = existsSync(file) ? readFileSync(file, 'utf8').split('\n') : []
  const items = lines.flatMap((line) => (parseJson(line) as CaughtMail | undefined) ?? [])

  const sent = new BoundedMap<string, string>(10_000)

  const server = await serveJson(MAX_BYTES, ({ method, url, headers }, body) => {
    if (url?.split('?')[0] !== '/emails') return failure(404, 'not_found', 'No such endpoint')
    if (method === 'GET') return { status: 200, body: { items } }
    if (method !== 'POST') return failure(405, 'method_not_allowed', 'Use GET or POST')
    if (!headers['user-agent']) return failure(403, 'forbidden', 'A User-Agent is required')
    if (!headers.authorization) return failure(401, 'missing_api_key', 'Missing API key')
    if (headers.authorization !== `Bearer ${apiKey}`) {
      return failure(403, 'invalid_api_key', 'API key is invalid')
    }

    const { data, error } = mailSchema.safeParse(parseJson(body))
    if (error) return failure(422, 'validation_error', z.prettifyError(error))
    const key = `${headers['idempotency-key'] ?? randomUUID()}`
    if (sent.has(key)) return { status: 200, body: { id: sent.get(key) } }
    sent.set(key, randomUUID())
    for (const to of data.to) {
      const mail = { ...data, to, text: data.text ?? '' }
      items.push(mail)
      appendFileSync(file, `${JSON.stringify(mail)}\n`, { mode: 0o600 })
    }
    return { status: 200, body: { id: sent.get(key) } }
  })
  return { ...server, url: `http://${LOOPBACK}:${server.port}/emails` }
}

function failure(status: number, name: string, message: string): JsonReply {
  return { status, body: { statusCode: status, name, message } }
}
