//! Calls that can block, run away from the loop.
//!
//! No job ever waits for another's thread, so one that hangs delays nothing else. Threads are made
//! as needed and end when idle; each caller bounds how many jobs it has out.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use super::{Bell, lock};

const IDLE_LIFE: Duration = Duration::from_millis(500);
const STACK: usize = 512 * 1024;

type Job = Box<dyn FnOnce() + Send>;

struct Pool {
    jobs: VecDeque<Job>,
    /// Threads that are waiting for a job, or starting.
    idle: usize,
    unfinished: usize,
}

static POOL: Mutex<Pool> = Mutex::new(Pool { jobs: VecDeque::new(), idle: 0, unfinished: 0 });
static WORK: Condvar = Condvar::new();
static DONE: Condvar = Condvar::new();

/// A result that another thread is working on. Dropping it abandons the result, not the work.
pub struct Errand<T>(Arc<Mutex<Option<T>>>);

impl<T: Send + 'static> Errand<T> {
    /// Starts `work`, and rings `bell` when it is done.
    pub fn start(bell: &Bell, work: impl FnOnce() -> T + Send + 'static) -> Self {
        let result = Arc::new(Mutex::new(None));
        let (slot, bell) = (result.clone(), bell.clone());
        detach(move || {
            let value = work();
            *lock(&slot) = Some(value);
            bell.ring();
        });
        Self(result)
    }

    /// Takes the result and empties `slot`, if there is an errand in it and that is done.
    pub fn collect(slot: &mut Option<Self>) -> Option<T> {
        let value = lock(&slot.as_ref()?.0).take()?;
        *slot = None;
        Some(value)
    }

    /// Blocks until it is done. Only another job may do that.
    pub fn wait(self) -> T {
        let mut pool = lock(&POOL);
        loop {
            if let Some(value) = lock(&self.0).take() {
                return value;
            }
            pool = DONE.wait(pool).unwrap_or_else(PoisonError::into_inner);
        }
    }
}

/// Runs `job`, whose result nobody wants.
pub fn detach(job: impl FnOnce() + Send + 'static) {
    let mut pool = lock(&POOL);
    pool.jobs.push_back(Box::new(job));
    pool.unfinished += 1;
    if !call_a_thread(pool) {
        // Out of threads: late is better than never.
        let job = lock(&POOL).jobs.pop_front();
        job.into_iter().for_each(run);
    }
}

/// Sees that a thread is on its way to the queue, or says that none can be had.
///
/// One is enough, since it calls another before it starts a job. A burst of quick jobs then takes
/// a few threads and not one each, whose stacks and heaps would stay in memory for good.
fn call_a_thread(mut pool: MutexGuard<Pool>) -> bool {
    if pool.jobs.is_empty() {
        return true;
    } else if pool.idle > 0 {
        WORK.notify_one();
        return true;
    }
    let spawned = thread::Builder::new().name("errand".into()).stack_size(STACK).spawn(serve);
    pool.idle += usize::from(spawned.is_ok());
    spawned.is_ok()
}

/// Gives the jobs that are out until `limit` to finish.
pub fn wait_for_all(limit: Duration) {
    drop(DONE.wait_timeout_while(lock(&POOL), limit, |pool| pool.unfinished > 0));
}

fn serve() {
    let mut pool = lock(&POOL);
    loop {
        let waited = WORK.wait_timeout_while(pool, IDLE_LIFE, |pool| pool.jobs.is_empty());
        (pool, _) = waited.unwrap_or_else(PoisonError::into_inner);
        pool.idle -= 1;
        let Some(job) = pool.jobs.pop_front() else { return };
        // If none can be had, the rest wait for this thread.
        call_a_thread(pool);
        run(job);
        pool = lock(&POOL);
        pool.idle += 1;
    }
}

fn run(job: Job) {
    job();
    lock(&POOL).unfinished -= 1;
    DONE.notify_all();
}
