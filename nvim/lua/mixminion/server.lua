-- The pipe to `mixminion server`, whose protocol is in mixminion-server(1).
local job
local waiting, last_id = {}, 0

-- Reads the value at `at`, and returns it with the position after it.
-- A list that starts with a keyword becomes a table by key.
local function read(text, at)
  at = text:find('%S', at)
  local first = text:sub(at, at)
  if first == '"' then
    local stop = at
    repeat
      stop = text:find('["\\]', stop + 1)
      local is_escape = text:sub(stop, stop) == '\\'
      stop = is_escape and stop + 1 or stop
    until not is_escape
    return text:sub(at + 1, stop - 1):gsub('\\(.)', '%1'), stop + 1
  elseif first == '(' then
    local items, by_key = {}, text:sub(at + 1, at + 1) == ':' and {}
    at = at + 1
    while not text:find('^%s*%)', at) do
      items[#items + 1], at = read(text, at)
    end
    for index = 1, by_key and #items or 0, 2 do
      by_key[items[index]:sub(2)] = items[index + 1]
    end
    return by_key or items, text:find(')', at, true) + 1
  end
  local atom = text:match('^[^%s)]+', at)
  return atom ~= 'nil' and (tonumber(atom) or atom), at + #atom
end

local function complain(message)
  vim.notify('mixminion: ' .. message, vim.log.levels.WARN)
end

local function start()
  local pending, has_framed = '', false
  local function on_stdout(_, lines)
    -- Neovim hands output over split at newlines, and with a newline for each NUL.
    pending = pending .. table.concat(vim.tbl_map(function(line) return (line:gsub('\n', '\0')) end, lines), '\n')
    -- A wrapper script may print a banner before the first frame.
    local first = not has_framed and pending:find('\254%x+\255')
    if first then pending, has_framed = pending:sub(first), true end
    while true do
      local digits, from = pending:match('^\254(%x+)\255()')
      local after = digits and from + tonumber(digits, 16)
      if not after or #pending < after - 1 then return end
      local frame = read(pending:sub(from, after - 1), 1)
      pending = pending:sub(after)
      local answer = not frame.progress and waiting[frame.id]
      if answer then
        waiting[frame.id] = nil
        vim.schedule(function() answer(frame) end)
      end
    end
  end
  local function on_exit()
    local orphans = waiting
    job, waiting = nil, {}
    for _, answer in pairs(orphans) do answer({ error = 'server', message = 'The server ended.' }) end
  end
  job = vim.fn.jobstart(require('mixminion').command, { on_stdout = on_stdout, on_exit = on_exit })
end

local function printed(value)
  if type(value) == 'table' then return '(' .. table.concat(vim.tbl_map(printed, value), ' ') .. ')' end
  return value == true and 't' or type(value) == 'number' and tostring(value) or '"' .. value:gsub('["\\]', '\\%0') .. '"'
end

-- `parameters` holds strings, numbers, lists, and `true` for t.
local function submit(command, parameters, answer)
  last_id = last_id + 1
  waiting[last_id] = answer
  local form = ('(%s :id %d'):format(command, last_id)
  for key, value in pairs(parameters) do
    form = form .. ' :' .. key .. ' ' .. printed(value)
  end
  vim.api.nvim_chan_send(job, form .. ')')
end

-- Calls `done` with the reply. It starts the server and unlocks the keyring as needed, and reports failures.
local function request(command, parameters, done)
  local function again() request(command, parameters, done) end
  if not job then
    start()
    return submit('ping', {}, function(reply)
      if reply.props and reply.props.protocol == 1 then return again() end
      complain(reply.message or 'The server speaks another protocol.')
      if job then vim.fn.jobstop(job) end
    end)
  end
  submit(command, parameters, function(reply)
    if reply.error == 'locked' or (reply.create and not reply.setup) then
      local passphrase = vim.fn.inputsecret(reply.create and 'Your keys and letters are kept encrypted here. Choose a passphrase for them: ' or 'Passphrase: ')
      if reply.create and passphrase ~= vim.fn.inputsecret('The same again: ') then
        return complain('The passphrases differ.')
      end
      return request('unlock', { passphrase = passphrase, create = reply.create and true or nil }, again)
    end
    if reply.error == 'unsafe' then
      if vim.fn.confirm(reply.message .. '\nSend all the same?', '&Yes\n&No', 2) ~= 1 then
        return complain('Nothing was sent. ' .. reply.message)
      end
      return request(command, vim.tbl_extend('force', parameters, { anyway = true }), done)
    end
    if reply.error then return complain(reply.message) end
    for _, warning in ipairs(reply.warnings or {}) do complain(warning) end
    done(reply)
  end)
end

return { request = request, complain = complain }
