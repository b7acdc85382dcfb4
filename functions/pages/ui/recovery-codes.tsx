import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Step } from './layout.tsx'
import { t } from './text.ts'

export function RecoveryCodes({ codes, onSaved }: { codes: string[]; onSaved(): void }): VNode {
  const [isCopied, setCopied] = useState(false)
  const text = `${codes.join('\n')}\n`
  return (
    <Step title={t('recovery.title')} lead={t('recovery.lead')}>
      <ul class="codes" translate={false}>
        {codes.map((code) => (
          <li key={code}>{code}</li>
        ))}
      </ul>
      <div class="pair">
        <button
          type="button"
          class="plain"
          aria-live="polite"
          onClick={() => navigator.clipboard.writeText(text).then(() => setCopied(true))}
        >
          {t(isCopied ? 'copied' : 'copy')}
        </button>
        <a
          class="plain"
          download="recovery-codes.txt"
          href={`data:text/plain,${encodeURIComponent(text)}`}
        >
          {t('download')}
        </a>
      </div>
      <button type="button" class="primary" onClick={onSaved}>
        {t('recovery.saved')}
      </button>
    </Step>
  )
}
