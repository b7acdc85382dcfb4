import argon2id from 'argon2id/lib/argon2id.js'
import { constantTimeEqual } from '../../crypto/compare.ts'
import { fromBase64, toBase64, toUtf8 } from '../../runtime/encoding.ts'

export interface Cost {
  memoryKiB: number
  passes: number
  parallelism: number
}

const PHC =
  /^\$argon2id\$v=19\$m=(\d+),t=(\d+),p=(\d+)\$([A-Za-z0-9+/]{11,})\$([A-Za-z0-9+/]{22,})$/

/** The least that the module accepts: 65 MiB, of which a hash touches only its own cost. */
const WASM_PAGES = 1040
const MAX_MEMORY_KIB = 65_536
const TAG_BYTES = 32

/**
 * Argon2id on one Wasm memory that cannot grow. Hashing is synchronous, so concurrent logins take
 * turns on it, and memory use does not depend on how many there are.
 */
export class PasswordHasher {
  readonly #module: WebAssembly.Module
  #wasm: { memory: WebAssembly.Memory; instance: WebAssembly.Instance } | undefined

  constructor(module: WebAssembly.Module) {
    this.#module = module
  }

  /** Returns a PHC string. */
  hash(password: string, salt: Uint8Array, cost: Cost): string {
    const tag = this.#derive(password, salt, cost, TAG_BYTES)
    return `${prefixOf(cost)}${toBase64(salt)}$${toBase64(tag)}`
  }

  /** Throws if the hash is not Argon2id 1.3 or needs more than 64 MiB. */
  verify(password: string, hash: string): boolean {
    const [, memoryKiB, passes, parallelism, salt, tag] = PHC.exec(hash) ?? []
    if (!salt || !tag) throw new RangeError('The hash is not an Argon2id 1.3 PHC string')
    const cost = {
      memoryKiB: Number(memoryKiB),
      passes: Number(passes),
      parallelism: Number(parallelism),
    }
    const derived = this.#derive(password, fromBase64(salt), cost, fromBase64(tag).length)
    return constantTimeEqual(toBase64(derived), tag)
  }

  #derive(password: string, salt: Uint8Array, cost: Cost, tagLength: number): Uint8Array {
    if (cost.memoryKiB > MAX_MEMORY_KIB) throw new RangeError('The hash needs more than 64 MiB')
    if (!this.#wasm) {
      const memory = new WebAssembly.Memory({ initial: WASM_PAGES, maximum: WASM_PAGES })
      this.#wasm = { memory, instance: new WebAssembly.Instance(this.#module, { env: { memory } }) }
    }
    const { memoryKiB: memorySize, passes, parallelism } = cost
    return argon2id(
      { password: bytesOf(password), salt, memorySize, passes, parallelism, tagLength },
      this.#wasm,
    )
  }
}

export function hasCost(hash: string, cost: Cost): boolean {
  return hash.startsWith(prefixOf(cost))
}

function prefixOf({ memoryKiB, passes, parallelism }: Cost): string {
  return `$argon2id$v=19$m=${memoryKiB},t=${passes},p=${parallelism}$`
}

/**
 * The library's length check compares the array itself with 8, and so throws on no bytes and on
 * one byte below 8. Those become a byte that UTF-8 never holds: the same work, and no match.
 */
function bytesOf(password: string): Uint8Array {
  const bytes = toUtf8(password)
  return bytes.length <= 1 && (bytes[0] ?? 0) < 8 ? Uint8Array.of(0xff) : bytes
}
