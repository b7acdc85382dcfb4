import { writeSync } from 'node:fs'

// Preloaded into a measured command, to report its peak resident size in KiB on descriptor 3.
process.on('exit', () => writeSync(3, `${process.resourceUsage().maxRSS}`))
