import { dictionary } from '@zxcvbn-ts/language-common'

/** As text to search, which costs a worker nothing to load. Shorter ones fail on length anyway. */
export function commonPasswords(): string {
  const candidates = dictionary['passwords-common'].filter((password) => password.length >= 8)
  return `\n${candidates.join('\n').toLowerCase()}\n`
}
