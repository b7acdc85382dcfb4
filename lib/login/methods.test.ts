import { expect, test } from 'vitest'
import { progressOf } from './methods.ts'

const methods = [
  {
    name: 'two-step',
    steps: [
      ['password', 'passkey'],
      ['totp', 'passkey'],
    ],
  },
  { name: 'three-step', steps: [['ldap'], ['email_otp'], ['hotp']] },
]

test.for([
  [[], ['password', 'passkey', 'ldap']],
  [['password'], ['totp', 'passkey']],
  [['passkey'], ['totp']],
  [['ldap', 'email_otp'], ['hotp']],
  [['ldap', 'totp'], []],
  [['totp', 'password'], []],
])('after %j, a login needs one of %j', ([completed, next]) => {
  expect(progressOf(methods, completed)).toEqual({ kind: 'needs', next })
})

test('a login is complete when one method is', () => {
  expect(progressOf(methods, ['password', 'totp'])).toEqual({
    kind: 'complete',
    method: 'two-step',
  })
})
