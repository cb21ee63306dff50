//! One page of `ListTasks`.

use prost::Message;

use super::convert;
use crate::dispatch::TaskKey;
use crate::dispatch::record::TaskRecord;
use crate::proto::{ListTasksRequest, ListTasksResponse, Task, TaskState};
use crate::server::limits::{DEFAULT_PAGE, MAX_PAGE, MAX_PAGE_BYTES, MAX_SCANNED};
use crate::server::runtime::error::{ServiceError, foreign_page_token, invalid};
use crate::store::{self, Reader};

pub struct Listing {
    request: ListTasksRequest,
    size: usize,
    after: TaskKey,
}

impl Listing {
    pub fn new(request: ListTasksRequest) -> Result<Self, ServiceError> {
        let size =
            match usize::try_from(request.page_size).map_err(|_| invalid("page_size", "it cannot be negative"))? {
                0 => DEFAULT_PAGE,
                size => size.min(MAX_PAGE),
            };
        let after = match request.page_token.as_str() {
            "" => 0,
            token => token.parse().map_err(|_| foreign_page_token())?,
        };
        if request.states().filter(|&state| state != TaskState::Unspecified).count() < request.states.len() {
            return Err(invalid("states", "one of them is not a task state"));
        }
        Ok(Self { request, size, after: TaskKey(after) })
    }

    pub fn page(
        mut self,
        store: &dyn Reader,
        present: impl Fn(&TaskRecord) -> Task,
    ) -> store::Result<ListTasksResponse> {
        let is_open = |state| matches!(state, TaskState::Pending | TaskState::Assigned | TaskState::PickedUp);
        let only_open = !self.request.states.is_empty() && self.request.states().all(is_open);
        let mut page = ListTasksResponse::default();
        let mut bytes = 0;
        let mut scanned = 0;
        loop {
            let wanted = if scanned == 0 { self.size + 1 } else { MAX_PAGE };
            let records = store.tasks(self.after, only_open, wanted)?;
            for record in &records {
                let task = self.matches(record).then(|| present(record));
                bytes += task.as_ref().map_or(0, Message::encoded_len);
                if scanned == MAX_SCANNED
                    || (task.is_some() && (page.tasks.len() == self.size || bytes > MAX_PAGE_BYTES))
                {
                    return Ok(ListTasksResponse { next_page_token: self.after.0.to_string(), ..page });
                }
                page.tasks.extend(task);
                self.after = record.key;
                scanned += 1;
            }
            if records.len() < wanted {
                return Ok(page);
            }
        }
    }

    fn matches(&self, record: &TaskRecord) -> bool {
        let ListTasksRequest { states, robot_id, labels, .. } = &self.request;
        let robot = record.robot.as_deref().or(record.spec.constraints.robot.as_deref());
        (robot_id.is_empty() || robot == Some(robot_id))
            && labels.iter().all(|(key, value)| record.spec.constraints.labels.get(key) == Some(value))
            && (states.is_empty() || states.contains(&convert::task_state(record.progress.state).into()))
    }
}
