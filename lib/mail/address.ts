const ATOM = String.raw`[^\s\p{Cc}@<>()\[\]\\,;:"]+`
const ADDRESS = new RegExp(`^${ATOM}@${ATOM}$`, 'u')

/** One mailbox, with none of the characters that could name a second or start a header. */
export function isAddress(text: string): boolean {
  return ADDRESS.test(text) && /@[^.]+(\.[^.]+)+$/.test(text)
}
