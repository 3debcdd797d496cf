// Written by scripts/generate-kernel-tables.js.
import type { KernelTable } from './kernel-table';

export const FREEBSD: KernelTable = {
  release: '15.0',
  calls: `
    0:syscall exit 1:_exit fork read write open close wait4 9:link unlink 12:chdir fchdir freebsd11_mknod chmod
    chown break 20:getpid mount unmount setuid getuid geteuid ptrace recvmsg sendmsg recvfrom accept getpeername
    getsockname access chflags fchflags sync kill 39:getppid 41:dup freebsd10_pipe getegid profil ktrace 47:getgid
    49:getlogin setlogin acct 53:sigaltstack ioctl reboot revoke symlink readlink execve umask chroot 65:msync vfork
    72:freebsd11_vadvise munmap mprotect madvise 78:mincore freebsd14_getgroups freebsd14_setgroups getpgrp setpgid
    setitimer 85:swapon getitimer 89:getdtablesize dup2 92:fcntl select 95:fsync setpriority socket connect
    100:getpriority 104:bind setsockopt listen 116:gettimeofday getrusage getsockopt 120:readv writev settimeofday
    fchown fchmod 126:setreuid setregid rename 131:flock mkfifo sendto shutdown socketpair mkdir rmdir utimes
    140:adjtime 147:setsid quotactl 154:nlm_syscall nfssvc 160:lgetfh getfh 165:sysarch rtprio 169:semsys msgsys
    shmsys 175:setfib ntp_adjtime 181:setgid setegid seteuid 188:freebsd11_stat freebsd11_fstat freebsd11_lstat
    pathconf fpathconf 194:getrlimit setrlimit freebsd11_getdirentries 198:__syscall 202:__sysctl mlock munlock
    undelete futimes getpgid 209:poll 220:freebsd7___semctl semget semop 224:freebsd7_msgctl msgget msgsnd msgrcv
    shmat freebsd7_shmctl shmdt shmget clock_gettime clock_settime clock_getres ktimer_create ktimer_delete
    ktimer_settime ktimer_gettime ktimer_getoverrun nanosleep ffclock_getcounter ffclock_setestimate
    ffclock_getestimate clock_nanosleep 247:clock_getcpuclockid2 ntp_gettime 250:minherit rfork 253:issetugid lchown
    aio_read aio_write lio_listio 272:freebsd11_getdents 274:lchmod 276:lutimes 278:freebsd11_nstat freebsd11_nfstat
    freebsd11_nlstat 289:preadv pwritev 298:fhopen freebsd11_fhstat modnext modstat modfnext modfind kldload
    kldunload kldfind kldnext kldstat kldfirstmod getsid setresuid setresgid 314:aio_return aio_suspend aio_cancel
    aio_error 321:yield 324:mlockall munlockall __getcwd sched_setparam sched_getparam sched_setscheduler
    sched_getscheduler sched_yield sched_get_priority_max sched_get_priority_min sched_rr_get_interval utrace
    337:kldsym jail nnpfs_syscall sigprocmask sigsuspend 343:sigpending 345:sigtimedwait sigwaitinfo __acl_get_file
    __acl_set_file __acl_get_fd __acl_set_fd __acl_delete_file __acl_delete_fd __acl_aclcheck_file __acl_aclcheck_fd
    extattrctl extattr_set_file extattr_get_file extattr_delete_file aio_waitcomplete getresuid getresgid kqueue
    freebsd11_kevent 371:extattr_set_fd extattr_get_fd extattr_delete_fd __setugid 376:eaccess afs3_syscall nmount
    384:__mac_get_proc __mac_set_proc __mac_get_fd __mac_get_file __mac_set_fd __mac_set_file kenv lchflags uuidgen
    sendfile mac_syscall freebsd11_getfsstat freebsd11_statfs freebsd11_fstatfs freebsd11_fhstatfs 400:ksem_close
    ksem_post ksem_wait ksem_trywait ksem_init ksem_open ksem_unlink ksem_getvalue ksem_destroy __mac_get_pid
    __mac_get_link __mac_set_link extattr_set_link extattr_get_link extattr_delete_link __mac_execve sigaction
    sigreturn 421:getcontext setcontext swapcontext freebsd13_swapoff __acl_get_link __acl_set_link
    __acl_delete_link __acl_aclcheck_link sigwait thr_create thr_exit thr_self thr_kill freebsd10__umtx_lock
    freebsd10__umtx_unlock jail_attach extattr_list_fd extattr_list_file extattr_list_link 441:ksem_timedwait
    thr_suspend thr_wake kldunloadf audit auditon getauid setauid getaudit setaudit getaudit_addr setaudit_addr
    auditctl _umtx_op thr_new sigqueue kmq_open kmq_setattr kmq_timedreceive kmq_timedsend kmq_notify kmq_unlink
    abort2 thr_set_name aio_fsync rtprio_thread 471:sctp_peeloff sctp_generic_sendmsg sctp_generic_sendmsg_iov
    sctp_generic_recvmsg pread pwrite mmap lseek truncate ftruncate thr_kill2 freebsd12_shm_open shm_unlink cpuset
    cpuset_setid cpuset_getid cpuset_getaffinity cpuset_setaffinity faccessat fchmodat fchownat fexecve
    freebsd11_fstatat futimesat linkat mkdirat mkfifoat freebsd11_mknodat openat readlinkat renameat symlinkat
    unlinkat posix_openpt 506:jail_get jail_set jail_remove freebsd12_closefrom __semctl msgctl shmctl lpathconf
    515:__cap_rights_get cap_enter cap_getmode pdfork pdkill pdgetpid 522:pselect getloginclass setloginclass
    rctl_get_racct rctl_get_rules rctl_get_limits rctl_add_rule rctl_remove_rule posix_fallocate posix_fadvise wait6
    cap_rights_limit cap_ioctls_limit cap_ioctls_get cap_fcntls_limit cap_fcntls_get bindat connectat chflagsat
    accept4 pipe2 aio_mlock procctl ppoll futimens utimensat 550:fdatasync fstat fstatat fhstat getdirentries statfs
    fstatfs getfsstat fhstatfs mknodat kevent cpuset_getdomain cpuset_setdomain getrandom getfhat fhlink fhlinkat
    fhreadlink funlinkat copy_file_range __sysctlbyname shm_open2 shm_rename sigfastblock __realpathat close_range
    rpctls_syscall __specialfd aio_writev aio_readv fspacectl sched_getcpu swapoff kqueuex membarrier timerfd_create
    timerfd_gettime timerfd_settime kcmp getrlimitusage fchroot setcred exterrctl inotify_add_watch_at
    inotify_rm_watch getgroups setgroups jail_attach_jd jail_remove_jd`,
  shapes: `
    247:qww 289:wwwq 290:wwwq 393:wwqwwww 475:wwwq 476:wwwq 477:wwwwwq 478:wqw 479:wq 480:wq 485:wqw 486:wwqw
    487:wwqww 488:wwqww 530:wqq 531:wqqw 532:wqwwww 544:wqww 559:wwwq 561:wwqwww 562:wwqwww 576:q`,
  errors: `
    1:EPERM ENOENT ESRCH EINTR EIO ENXIO E2BIG ENOEXEC EBADF ECHILD EDEADLK ENOMEM EACCES EFAULT ENOTBLK EBUSY
    EEXIST EXDEV ENODEV ENOTDIR EISDIR EINVAL ENFILE EMFILE ENOTTY ETXTBSY EFBIG ENOSPC ESPIPE EROFS EMLINK EPIPE
    EDOM ERANGE EAGAIN EINPROGRESS EALREADY ENOTSOCK EDESTADDRREQ EMSGSIZE EPROTOTYPE ENOPROTOOPT EPROTONOSUPPORT
    ESOCKTNOSUPPORT EOPNOTSUPP EPFNOSUPPORT EAFNOSUPPORT EADDRINUSE EADDRNOTAVAIL ENETDOWN ENETUNREACH ENETRESET
    ECONNABORTED ECONNRESET ENOBUFS EISCONN ENOTCONN ESHUTDOWN ETOOMANYREFS ETIMEDOUT ECONNREFUSED ELOOP
    ENAMETOOLONG EHOSTDOWN EHOSTUNREACH ENOTEMPTY EPROCLIM EUSERS EDQUOT ESTALE EREMOTE EBADRPC ERPCMISMATCH
    EPROGUNAVAIL EPROGMISMATCH EPROCUNAVAIL ENOLCK ENOSYS EFTYPE EAUTH ENEEDAUTH EIDRM ENOMSG EOVERFLOW ECANCELED
    EILSEQ ENOATTR EDOOFUS EBADMSG EMULTIHOP ENOLINK EPROTO ENOTCAPABLE ECAPMODE ENOTRECOVERABLE EOWNERDEAD
    EINTEGRITY`,
};
