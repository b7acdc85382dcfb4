import type { TextFile } from './encoding.ts'

export function countBreaks(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0
}

/** The text from `offset`, which lies in the head. No chunk ends in the middle of a CRLF. */
export async function* chunksFrom(file: TextFile, offset: number): AsyncGenerator<string> {
  let skip = offset
  let held = ''
  for await (const chunk of file.read()) {
    const text = held + chunk.slice(skip)
    skip = 0
    held = text.endsWith('\r') ? '\r' : ''
    yield held ? text.slice(0, -1) : text
  }
  yield held
}
