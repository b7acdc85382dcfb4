import autocannon from 'autocannon'

/** One request, and text that only a right answer to it holds. */
export interface Probe {
  method: 'GET' | 'POST'
  path: string
  headers: Record<string, string>
  body?: string
  expect: string
}

export interface Sample {
  replies: number
  perSecond: number
  latenciesMs: number[]
}

/** Drives the probes round and round. Throws unless every reply is a 200 with the expected text. */
export async function measure(
  url: string,
  probes: Probe[],
  { connections, seconds }: { connections: number; seconds: number },
): Promise<Sample> {
  const latenciesMs: number[] = []
  const wrong: string[] = []
  const requests = probes.map(({ expect, ...request }) => ({
    ...request,
    onResponse(status: number, body: string): void {
      if (status !== 200 || !body.includes(expect)) wrong.push(`${status} ${body.slice(0, 200)}`)
    },
  }))

  let clients = 0
  let first: number | undefined
  let last = 0
  const result = await autocannon({
    url,
    connections,
    duration: seconds,
    setupClient(client) {
      // Each connection starts at a different user.
      const start = Math.floor((clients++ * requests.length) / connections)
      client.setRequests(
        [...requests.slice(start), ...requests.slice(0, start)].map((it) => ({ ...it })),
      )
      client.on('response', (_status, _bytes, elapsedMs) => {
        last = performance.now()
        first ??= last - elapsedMs
        latenciesMs.push(elapsedMs)
      })
    },
  })

  if (wrong.length > 0 || result.errors > 0 || first === undefined) {
    const counts = `${wrong.length} wrong replies and ${result.errors} errors`
    throw new Error(`${probes[0]?.path}: ${counts} in ${latenciesMs.length}. ${wrong[0] ?? ''}`)
  }
  const replies = latenciesMs.length
  return { replies, perSecond: (replies * 1000) / (last - first), latenciesMs }
}
