import { html } from 'hono/html'

export type CodePurpose = 'login' | 'signup' | 'verify_email' | 'change_email' | 'password_reset'

export type CredentialChange =
  | 'password_changed'
  | 'password_reset'
  | 'email_changed'
  | 'factor_added'
  | 'factor_removed'
  | 'recovery_codes_replaced'

/** What each mail is made from. Times are ISO 8601. */
export interface MailData {
  code: { purpose: CodePurpose; code: string; minutes: number }
  /** Sent in place of a code, when someone asks for an address that already has an account. */
  addressTaken: Record<never, never>
  newDevice: { device: string; ip?: string; at: string }
  credentialChanged: { change: CredentialChange; at: string }
  tokenTheft: { at: string }
}

export interface MailContent {
  subject: string
  text: string
  html: string
}

/** A template must escape whatever it puts in `html`. */
export type MailTemplates = {
  [Name in keyof MailData]: (
    data: MailData[Name] & { brand: string; tenant: string; to: string },
  ) => MailContent
}

const CODE_IS_FOR: Record<CodePurpose, string> = {
  login: 'sign in',
  signup: 'finish creating your account',
  verify_email: 'confirm your email address',
  change_email: 'confirm your new email address',
  password_reset: 'reset your password',
}

const CHANGES: Record<CredentialChange, string> = {
  password_changed: 'Your password was changed',
  password_reset: 'Your password was reset',
  email_changed: 'Your email address was changed',
  factor_added: 'A sign-in method was added',
  factor_removed: 'A sign-in method was removed',
  recovery_codes_replaced: 'Your recovery codes were replaced',
}

const IF_NOT_YOU =
  'If this was not you, reset your password and check your sign-in methods and devices.'

/** They hold no links, so mail scanners consume nothing and there is no link to imitate. */
export const DEFAULT_TEMPLATES: MailTemplates = {
  code: ({ brand, purpose, code, minutes }) =>
    compose(brand, `Your code to ${CODE_IS_FOR[purpose]}`, [
      `Enter this code to ${CODE_IS_FOR[purpose]}:`,
      { code },
      `It works once, for ${minutes} min. Never give it to anyone. If you did not ask for it, ignore this mail.`,
    ]),
  addressTaken: ({ brand }) =>
    compose(brand, 'You already have an account', [
      'Someone asked to use this address for an account, but it already has one. Nothing has changed.',
      'If that was you, sign in, or reset your password. Otherwise ignore this mail.',
    ]),
  newDevice: ({ brand, device, ip, at }) =>
    compose(brand, 'Sign-in from a new device', [
      `Your account was signed in to from a new device: ${device}${ip ? ` at ${ip}` : ''}, on ${readable(at)}.`,
      IF_NOT_YOU,
    ]),
  credentialChanged: ({ brand, change, at }) =>
    compose(brand, CHANGES[change], [
      `${CHANGES[change]} on ${readable(at)}.`,
      change === 'email_changed' ? 'If this was not you, contact support at once.' : IF_NOT_YOU,
    ]),
  tokenTheft: ({ brand, at }) =>
    compose(brand, 'Security alert: one of your sessions was ended', [
      `On ${readable(at)}, a sign-in token of yours was used twice, so it may have been stolen. We signed that session out.`,
      'Sign in again, check your devices, and look for malware on the one that was signed out.',
    ]),
}

function compose(
  brand: string,
  heading: string,
  parts: (string | { code: string })[],
): MailContent {
  const paragraphs = parts.map((part) =>
    typeof part === 'string'
      ? html`<p>${part}</p>`
      : html`<p style="font:600 28px ui-monospace,monospace;letter-spacing:3px">${part.code}</p>`,
  )
  const page = html`<!doctype html>
<html lang="en"><body style="font:16px/1.5 system-ui,sans-serif;max-width:32em;margin:2em auto;padding:0 1em">
<p style="color:#667">${brand}</p><h1 style="font-size:20px">${heading}</h1>${paragraphs}
</body></html>`
  const lines = parts.map((part) => (typeof part === 'string' ? part : part.code))
  return { subject: `${heading} (${brand})`, text: `${lines.join('\n\n')}\n`, html: `${page}` }
}

function readable(iso: string): string {
  return `${iso.slice(0, 10)} at ${iso.slice(11, 16)} UTC`
}
