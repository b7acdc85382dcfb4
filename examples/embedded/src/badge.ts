import type { Factor, Proof } from 'doorward'

interface Badge {
  /** An Ed25519 public key, in hex. */
  publicKey: string
}

/** A second factor of your own: a staff badge that signs a nonce with a key that never leaves it. */
export const badge: Factor<Badge, string> = {
  kind: 'badge',
  secondFactor: true,

  beginEnrolment: ({ randomBytes }) => challengeOf(randomBytes(32)),

  async confirmEnrolment({ proof, state: nonce }) {
    const publicKey = `${proof.response?.publicKey}`
    return (await isSigned(proof, publicKey, nonce)) ? { publicKey } : undefined
  },

  challenge: ({ randomBytes }) => challengeOf(randomBytes(32)),

  async verify({ proof, enrolments, state: nonce }) {
    for (const { secret } of enrolments) {
      if (await isSigned(proof, secret.publicKey, nonce)) return { ok: true }
    }
    return { ok: false, reason: 'wrong_signature' }
  },
}

/** Doorward keeps `state`, and lets it be answered once. */
function challengeOf(bytes: Uint8Array): { state: string; reply: { nonce: string } } {
  const nonce = Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')
  return { state: nonce, reply: { nonce } }
}

async function isSigned({ response }: Proof, publicKey: string, nonce: string): Promise<boolean> {
  try {
    const key = await crypto.subtle.importKey('raw', bytesOf(publicKey), 'Ed25519', false, [
      'verify',
    ])
    return await crypto.subtle.verify(
      'Ed25519',
      key,
      bytesOf(`${response?.signature}`),
      bytesOf(nonce),
    )
  } catch {
    return false
  }
}

function bytesOf(hex: string): Uint8Array {
  return Uint8Array.from(hex.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16))
}
