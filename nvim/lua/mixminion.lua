-- A small client of `mixminion server`: writing, decoding, and conversations.
local compose, inbox = require('mixminion.compose'), require('mixminion.inbox')
local server, windows = require('mixminion.server'), require('mixminion.windows')
local request, complain = server.request, server.complain

local M = { command = { 'mixminion', 'server' }, send = compose.send }

for _, name in ipairs({ 'inbox', 'fetch', 'open', 'answer', 'restock', 'send_waiting', 'tag', 'save' }) do M[name] = inbox[name] end

-- With `opens`, the message opens a conversation.
function M.compose(opens) compose.start('To: \nSubject: \n\n', opens or nil) end

-- Locks the keyring, and closes what it protects.
function M.lock()
  windows.close_views()
  inbox.forget_changes()
  request('lock', {}, function() vim.notify('mixminion: locked') end)
end

local function show_message(message)
  if message.conversation then
    return inbox.thread(message.conversation, not (message.letter or message.restock) and message or nil)
  end
  local text = message.status == 'partial' and ('%d of %d fragments have come.'):format(message.have, message.need)
    or message.body
    or 'The body is binary; use "mixminion decode".'
  local identity = message.identity and ('identity "%s"'):format(message.identity) or 'your address'
  windows.scratch(('Came to: %s\nSubject: %s\n\n%s'):format(identity, message.subject or '', text))
  vim.bo.modifiable = false
end

function M.decode()
  request('decode-reply', { text = windows.text(), keep = 'letters' }, function(reply)
    for _, failure in ipairs(reply.failures or {}) do complain(failure.message) end
    for _, message in ipairs(reply.decoded) do show_message(message) end
  end)
end

return M
