import { auth, pageUrl } from './auth.ts'

export interface Content {
  title: string
  text: string
}

export interface Document extends Content {
  id: string
  classification: string
}

export interface Listing {
  items: Document[]
  /** Those that a step-up would open. */
  locked: { id: string; stepUp: string[] }[]
}

/** `auth.fetch` refreshes an expired session, so only a step-up is left to handle. */
export async function api<Reply>(method: string, path: string, body?: object): Promise<Reply> {
  const response = await auth.fetch(`/api${path}`, {
    method,
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify(body),
  })
  const reply = await response.json().catch(() => undefined)
  if (response.ok) return reply
  if (reply?.code === 'step_up_required') location.assign(stepUpUrl(reply.stepUp))
  throw new Error(reply?.title ?? `The API answered ${response.status}`)
}

export function stepUpUrl(factors: string[]): string {
  return pageUrl('step-up', { factors: factors.join() })
}
