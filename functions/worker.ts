import assets from '../.build/assets.js'
import { createWorker } from './cloudflare.ts'

export { DoorwardCell } from './cloudflare.ts'

export default createWorker({ assets })
