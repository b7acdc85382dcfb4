import { OtpApp, Passkey } from '../../harness/authenticators.ts'
import { SECOND_FACTORS } from './model.ts'

export const METHOD_SETS = [
  [[['password']], [['passkey']]],
  [[['password'], ['totp', 'passkey']]],
  [
    [['password'], ['hotp']],
    [['passkey'], ['totp']],
  ],
  [[['email_otp', 'password']]],
  [
    [
      ['password', 'email_otp'],
      ['email_otp', 'totp'],
    ],
  ],
]

const KINDS = ['password', 'email_otp', 'recovery_code', ...SECOND_FACTORS]

/**
 * Every call that a client can make, honest or not. Each keeps the model in step with what it
 * really proved or changed, and returns the reply.
 */
export function callsFor(world, account, random) {
  const { identifier, tenant } = account
  const isOk = (reply) => reply.status === 200
  const kindFor = (client, likely = client.seen.next) =>
    random.pick(likely?.length && random.chance(0.85) ? likely : KINDS)
  const begin = (client) =>
    Object.assign(client, { proved: [], verifiedPasskey: false, isStepUp: false })
  const latestCode = () => account.mailed.at(-1) ?? '0'

  /** Sessions and logins in flight die, so whatever they had proved no longer counts. */
  const revoke = () => account.clients.forEach(begin)

  async function proofOf(client, kind) {
    const factor = account.factors.get(kind)
    if (kind === 'password') return { password: account.password }
    if (kind === 'recovery_code') return { code: account.recoveryCodes.pop() ?? '0' }
    if (kind === 'totp' || kind === 'hotp') return { code: factor ? await factor.next() : '0' }
    const challenged = await account.awaitingMail(() => client.post('/login/challenge', { kind }))
    if (kind === 'email_otp') return { code: latestCode() }
    const verified = random.chance(0.5)
    return {
      verified,
      response: factor && isOk(challenged) ? factor.get(challenged.body.options, { verified }) : {},
    }
  }

  function newPassword() {
    return `walk password ${random.next()}`
  }

  return {
    async login(client) {
      const style = random.pick([
        'password',
        'password',
        'password',
        'wrong',
        'identifier',
        'identifier',
        'nobody',
      ])
      const password = { password: account.password, wrong: 'wrong' }[style]
      const reply = await client.post('/login', {
        tenant,
        password,
        identifier: style === 'nobody' ? undefined : identifier,
      })
      if (isOk(reply)) begin(client).proved = style === 'password' ? ['password'] : []
      return reply
    },

    async factor(client) {
      const kind = kindFor(
        client,
        client.seen.state === 'identifying'
          ? ['passkey']
          : (client.seen.pending ?? client.seen).next,
      )
      const isHonest = random.chance(0.85)
      const { verified, ...proof } = isHonest ? await proofOf(client, kind) : { code: '000000' }
      const reply = await client.post('/login/factor', { kind, ...proof })
      if (isOk(reply) && !isHonest) throw new Error(`a wrong ${kind} was accepted`)
      if (isOk(reply)) client.proved.push(kind)
      if (isOk(reply) && verified) client.verifiedPasskey = true
      return reply
    },

    async enrol(client) {
      const kind = random.pick(client.seen.workflow?.factors ?? SECOND_FACTORS)
      if (account.factors.has(kind)) return client.get('/me/factors')
      const begun = await client.post(`/me/factors/${kind}`)
      if (!isOk(begun)) return begun
      const isForced = begun.body.state === 'pending_workflow'
      const owned = SECOND_FACTORS.filter((it) => account.factors.has(it))
      if (
        isForced &&
        owned.length > 0 &&
        ![...owned, 'recovery_code'].some((it) => client.proved.includes(it))
      ) {
        throw new Error('a login enrolled a factor without proving the one that the account has')
      }

      const factor = kind === 'passkey' ? new Passkey(world) : new OtpApp(world, begun.body.uri)
      const proof =
        kind === 'passkey'
          ? { response: factor.create(begun.body.options) }
          : { code: await factor.next() }
      const reply = await client.post(`/me/factors/${kind}/confirm`, proof)
      if (!isOk(reply)) return reply
      account.factors.set(kind, Object.assign(factor, { rowId: reply.body.factor.id }))
      account.recoveryCodes = reply.body.recoveryCodes ?? account.recoveryCodes
      if (isForced) client.proved.push(kind)
      return reply
    },

    async removeFactor(client) {
      const kind = random.pick(SECOND_FACTORS)
      const reply = await client.delete(`/me/factors/${account.factors.get(kind)?.rowId}`)
      if (isOk(reply)) account.factors.delete(kind) && revoke()
      return reply
    },

    async startWorkflow(client) {
      const [path, password] = random.pick([
        ['/password-reset'],
        ['/password-reset'],
        ['/signup', newPassword()],
      ])
      const reply = await account.awaitingMail(() =>
        client.post(path, { tenant, identifier, password }),
      )
      if (isOk(reply)) begin(client)
      return reply
    },

    async workflow(client) {
      const wantsPassword =
        ((client.seen.pending ?? client.seen).workflow?.needs === 'password') === random.chance(0.9)
      const password = newPassword()
      const reply = await client.post(
        '/workflow',
        wantsPassword ? { password } : { code: latestCode() },
      )
      if (isOk(reply) && wantsPassword) Object.assign(account, { password }) && revoke()
      return reply
    },

    async changePassword(client) {
      const password = newPassword()
      const reply = await client.post('/me/password', { current: account.password, password })
      if (isOk(reply)) Object.assign(account, { password }) && revoke()
      return reply
    },

    async recoveryCodes(client) {
      const reply = await client.post('/me/recovery-codes')
      if (isOk(reply)) account.recoveryCodes = reply.body.recoveryCodes
      return reply
    },

    async stepUp(client) {
      const reply = await client.post('/step-up', { factors: [kindFor(client), kindFor(client)] })
      if (isOk(reply)) begin(client)
      return reply
    },

    cancelStepUp: (client) => client.delete('/step-up'),
    refresh: (client) => client.post('/refresh'),
    logout: (client) => client.post('/logout'),
    changeEmail: (client) => client.post('/me/email', { email: 'admin@example.test' }),
    trustDevice: (client) =>
      client.patch(`/me/devices/${client.seen.device?.id}`, { trusted: true }),
    endSession: (client) =>
      client.delete(`/me/sessions/${random.pick(account.clients).seen.sessionId}`),

    /** Carries on another client's flow, with whatever that one has proved. */
    async borrowFlow(client) {
      const other = random.pick(account.clients)
      client.setCookie('doorward-flow', other.cookie('doorward-flow') ?? '')
      Object.assign(client, { proved: [...other.proved], verifiedPasskey: other.verifiedPasskey })
      return client.get('/session')
    },

    setMethods() {
      account.methods = random.pick(METHOD_SETS)
      return world.admin.put(`${account.path}/methods`, {
        methods: account.methods.map((steps) => ({ name: 'walk', steps })),
      })
    },

    suspendOrResume() {
      account.suspended = !account.suspended && random.chance(0.3)
      if (account.suspended) revoke()
      return world.admin.post(`${account.path}/${account.suspended ? 'suspend' : 'resume'}`)
    },
  }
}
