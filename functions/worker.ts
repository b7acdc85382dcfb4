import argon2 from '../.build/argon2.wasm'
import cedar from '../.build/cedar.wasm'
import policies from '../.build/policies.txt'
import { createWorker } from './cloudflare.ts'

export { DoorwardCell } from './cloudflare.ts'

export default createWorker({ assets: { argon2, cedar, policies: () => JSON.parse(policies) } })
