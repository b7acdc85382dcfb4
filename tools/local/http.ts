import { createServer, type IncomingMessage } from 'node:http'
import { type Listening, listen } from './listen.ts'

export interface JsonReply {
  status: number
  body: unknown
}

/** Serves JSON on a free loopback port. A body past `maxBytes` is a 413. */
export function serveJson(
  maxBytes: number,
  handle: (request: IncomingMessage, body: string) => JsonReply | Promise<JsonReply>,
): Promise<Listening> {
  async function answer(request: IncomingMessage): Promise<JsonReply> {
    const chunks: Buffer[] = []
    let length = 0
    for await (const chunk of request as AsyncIterable<Buffer>) {
      length += chunk.length
      if (length <= maxBytes) chunks.push(chunk)
    }
    if (length > maxBytes) return { status: 413, body: { message: 'request is too large' } }
    return handle(request, Buffer.concat(chunks).toString())
  }

  const server = createServer(async (request, response) => {
    const { status, body } = await answer(request).catch((fault: Error) => ({
      status: 500,
      body: { message: fault.message },
    }))
    response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body))
  })
  // Closing an idle connection races with workerd reusing it.
  server.keepAliveTimeout = 0
  return listen(server)
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}
