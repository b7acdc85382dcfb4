export const SECOND_FACTORS = ['totp', 'hotp', 'passkey']

/**
 * What the design says a session needs, in the plainest terms and with no code from the product.
 * `proved` lists what this client has really shown since its login began.
 */
export function whyNotEntitled(account, { proved, verifiedPasskey }) {
  const has = (kind) => proved.includes(kind)
  const enrolled = SECOND_FACTORS.filter((kind) => account.factors.has(kind))

  if (account.suspended) return 'the account is suspended'
  if (enrolled.length > 0 && !enrolled.some(has) && !has('recovery_code'))
    return 'a second factor was skipped'
  if (proved.join() === 'passkey' && !verifiedPasskey) return 'an unverified passkey stood alone'

  const covers = ([step, ...rest], left, isFirst) =>
    !step ||
    left.some((kind) => {
      const standsIn =
        kind === 'recovery_code' && !isFirst && step.some((it) => enrolled.includes(it))
      return (
        (step.includes(kind) || standsIn) &&
        covers(
          rest,
          left.filter((it) => it !== kind),
          false,
        )
      )
    })
  return account.methods.some((steps) => covers(steps, proved, true))
    ? undefined
    : 'no method was satisfied'
}
