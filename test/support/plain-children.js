// tap puts its coverage hooks into every process that a test starts. They catch signals, take memory, and triple the
// time that the command needs to start, so our tests would not see what users see.
import processOnSpawn from 'process-on-spawn'

processOnSpawn.removeAllListeners()
delete process.env.NODE_OPTIONS
