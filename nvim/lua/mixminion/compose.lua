-- Writing: messages, and their encrypted drafts.
local server, windows = require('mixminion.server'), require('mixminion.windows')
local request, complain = server.request, server.complain

local M = {}

-- A draft of a message that opens a conversation starts with this line. It is the one that Emacs uses.
local OPENS = 'Mixminion-Conversation: new\n'
local SEPARATOR = '\n--text follows this line--\n'

local function header_of(text, pattern)
  return ('\n' .. (text:match('^(.-\n)\n') or text)):match('\n' .. pattern .. ': *([^\n]+)')
end

function M.save()
  local buffer, conversation, text = vim.api.nvim_get_current_buf(), vim.b.mixminion_conversation, windows.text()
  local tick = vim.b.changedtick
  -- The id is chosen here, so that two saves in quick succession make one draft.
  vim.b.mixminion_draft = vim.b.mixminion_draft or vim.loop.random(8):gsub('.', function(byte) return ('%02x'):format(byte:byte()) end)
  request('save-draft', {
    draft = vim.b.mixminion_draft,
    text = (conversation == true and OPENS or '') .. text,
    subject = header_of(text, 'Subject'),
    conversation = conversation ~= true and conversation or nil,
  }, function()
    if vim.fn.getbufvar(buffer, 'changedtick') == tick then vim.bo[buffer].modified = false end
    vim.notify('mixminion: the draft is saved, encrypted')
  end)
end

-- `conversation` is an id, or true for a message that opens one. :write saves a draft, and never a file.
function M.start(text, conversation)
  windows.scratch(text)
  vim.b.mixminion_conversation = conversation
  vim.bo.buftype = 'acwrite'
  vim.api.nvim_buf_set_name(0, 'mixminion://message/' .. vim.api.nvim_get_current_buf())
  vim.bo.modified = false
  vim.api.nvim_create_autocmd('BufWriteCmd', { buffer = 0, callback = function() M.save() end })
end

function M.resume(id)
  request('read-draft', { draft = id }, function(reply)
    local text = windows.decode_base64(reply['text-base64'])
    -- Its headers may ask for a nym, a key or a path that would be passed over here.
    if text:find(SEPARATOR, 1, true) then return complain('This draft was written in Emacs. Finish it there.') end
    local opens = text:sub(1, #OPENS) == OPENS
    text = opens and text:sub(#OPENS + 1) or text
    M.start((text:find('^[%w-]+: ?[^\n]*\n') and '' or 'To: \nSubject: \n\n') .. text:gsub('\n$', ''), reply.conversation or opens or nil)
    vim.b.mixminion_draft = id
  end)
end

-- Sends the buffer, which holds header lines, an empty line and the body; through `network`, or the usual one.
function M.send(network)
  if vim.b.mixminion_view then return complain('This is no message. Press r to answer.') end
  local buffer, conversation = vim.api.nvim_get_current_buf(), vim.b.mixminion_conversation
  if conversation and vim.b.mixminion_sent then return complain('This letter has been sent.') end
  local draft, tick = vim.b.mixminion_draft, vim.b.changedtick
  local mail = { message = windows.text(), conversation = conversation, network = network ~= '' and network or nil, ask = true }
  mail['encrypt-to'] = header_of(mail.message, 'Mixminion%-Encrypt%-To')
  -- Where there is someone to ask, what would give the user away is asked about before it leaves.
  mail.careful = #vim.api.nvim_list_uis() > 0 or nil
  request('send', mail, function(reply)
    vim.fn.setbufvar(buffer, 'mixminion_sent', 1)
    if vim.fn.getbufvar(buffer, 'changedtick') == tick and vim.bo[buffer].buftype == 'acwrite' then vim.bo[buffer].modified = false end
    local function report()
      if not reply.waiting then vim.notify(('mixminion: %d delivered, %d queued'):format(reply.delivered, reply.queued)) end
    end
    if draft then request('forget-draft', { draft = draft }, report) else report() end
  end)
end

return M
