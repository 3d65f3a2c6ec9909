// Names come from strangers' files, so they only ever reach the page as textContent.

const files = document.querySelector('#files')
const picker = document.querySelector('#picker')
const template = document.querySelector('#file')

const algorithmNames = { lzfse: 'LZFSE', lz4: 'LZ4', zlib: 'zlib', lzma: 'LZMA' }
const units = ['kB', 'MB', 'GB', 'TB']

const counted = (count, one, many) => `${count.toLocaleString('en')} ${count === 1 ? one : many}`

function formatSize(bytes) {
  if (bytes < 1000) return counted(bytes, 'byte', 'bytes')
  const rounded = Number(bytes.toPrecision(3))
  const power = Math.min(Math.floor(Math.log10(rounded) / 3), units.length)
  return `${rounded / 1000 ** power} ${units[power - 1]}`
}

/** XMLHttpRequest, because fetch does not report an upload's progress. The browser streams the file from the disk. */
function upload(file, { algorithm, signal, onProgress }) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest()
    request.open('POST', `uploads?${new URLSearchParams({ name: file.name, algorithm })}`)
    request.responseType = 'json'
    request.upload.onprogress = ({ loaded }) => onProgress(loaded)
    request.onload = () => {
      if (request.status === 200) resolve(request.response)
      else reject(new Error(request.response?.error ?? request.statusText))
    }
    request.onerror = () => reject(new Error('It could not be sent: is it a folder, or has the server stopped?'))
    request.onabort = () => reject(signal.reason)
    signal.addEventListener('abort', () => request.abort())
    request.send(file)
  })
}

function describe(file, { kind, algorithm, size, count }) {
  const sizes = `${formatSize(file.size)} → ${formatSize(size)}`
  if (kind === 'listed') return `${sizes} · ${counted(count, 'entry', 'entries')}`
  if (kind === 'decompressed') return `${sizes} · decompressed from ${algorithmNames[algorithm]}`
  const saving = size < file.size ? `${Math.floor(100 * (1 - size / file.size))}% smaller` : 'no smaller'
  return `${sizes} · ${saving} with ${algorithmNames[algorithm]}`
}

function showEntries(container, { entries, count }) {
  const rows = container.querySelector('tbody')
  function addRow(...cells) {
    const row = rows.insertRow()
    for (const text of cells) row.insertCell().textContent = text
  }
  for (const { path, type, size } of entries) addRow(path, type === 'file' ? formatSize(size) : type)
  if (count > entries.length) addRow(`… and ${(count - entries.length).toLocaleString('en')} more`, '')
  container.hidden = count === 0
}

function offerDownload(link, { id, name }, signal) {
  link.href = `results/${id}`
  link.title = name
  link.hidden = false
  signal.addEventListener('abort', () => fetch(link.href, { method: 'DELETE', keepalive: true }).catch(() => {}))
}

async function add(file) {
  const row = template.content.firstElementChild.cloneNode(true)
  const part = selector => row.querySelector(selector)
  const algorithm = document.querySelector('[name=algorithm]:checked').value

  // Removing the row, or leaving the page, cancels the upload or deletes its result.
  const removal = new AbortController()
  const { signal } = removal
  signal.addEventListener('abort', () => row.remove())
  part('.remove').addEventListener('click', () => removal.abort())
  addEventListener('pagehide', () => removal.abort(), { signal })

  function onProgress(sent) {
    part('progress').value = sent / (file.size || 1)
    part('.status').textContent = `${formatSize(sent)} of ${formatSize(file.size)}`
  }
  part('.name').textContent = file.name
  row.dataset.state = 'working'
  onProgress(0)
  files.append(row)

  try {
    const result = await upload(file, { algorithm, signal, onProgress })
    if (result.kind === 'listed') showEntries(part('.entries'), result)
    else offerDownload(part('.download'), result, signal)
    part('.status').textContent = describe(file, result)
    row.dataset.state = 'done'
  } catch (error) {
    part('.status').textContent = error.message
    row.dataset.state = 'failed'
  }
  part('progress').value = 1
}

picker.addEventListener('change', () => {
  for (const file of picker.files) add(file)
  // So that the same file can be picked again.
  picker.value = ''
})

// The whole window takes drops: a near miss would otherwise make the browser open the file.
addEventListener('dragover', event => {
  event.preventDefault()
  document.body.classList.add('dragging')
})
addEventListener('dragleave', event => {
  if (!event.relatedTarget) document.body.classList.remove('dragging')
})
addEventListener('drop', event => {
  event.preventDefault()
  document.body.classList.remove('dragging')
  for (const file of event.dataTransfer.files) add(file)
})
